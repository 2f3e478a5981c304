# The CMake package, in the build tree and in an installation, and the Debian package.
# The program finds its plugins, templates and package relative to lib/libbellman.so, so an installation can move.

include(CMakePackageConfigHelpers)
set(package_dir ${PROJECT_BINARY_DIR}/lib/cmake/Bellman)
write_basic_package_version_file(${package_dir}/BellmanConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
foreach(file BellmanConfig.cmake BellmanPlugin.cmake CondaPrefix.cmake plugin.map)
  configure_file(${CMAKE_CURRENT_LIST_DIR}/${file} ${package_dir}/${file} COPYONLY)
  install(FILES ${package_dir}/${file} DESTINATION lib/cmake/Bellman)
endforeach()
install(FILES ${package_dir}/BellmanConfigVersion.cmake DESTINATION lib/cmake/Bellman)

file(GLOB templates CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/core/templates/*)
foreach(file IN LISTS templates)
  cmake_path(GET file FILENAME name)
  configure_file(${file} ${BELLMAN_PLUGIN_DIR}/templates/${name} COPYONLY)
endforeach()

# Every report holds a copy of these. Without D3 it has its tables alone.
file(GLOB report_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/core/report/*)
include(${CMAKE_CURRENT_LIST_DIR}/D3.cmake)
if(BELLMAN_D3)
  list(APPEND report_files ${BELLMAN_D3})
else()
  message(WARNING "Reports will have no figures. Install node-d3 or conda-forge's d3, or set BELLMAN_D3 to d3.min.js of D3 5.")
endif()
foreach(file IN LISTS report_files)
  cmake_path(GET file FILENAME name)
  configure_file(${file} ${BELLMAN_PLUGIN_DIR}/report/${name} COPYONLY)
endforeach()
install(FILES ${report_files} DESTINATION lib/bellman/report)

install(TARGETS bellman_core bellman_methods bellman_mesh bellman_public bellman_program EXPORT BellmanTargets
        LIBRARY DESTINATION lib RUNTIME DESTINATION bin)
install(EXPORT BellmanTargets NAMESPACE bellman:: DESTINATION lib/cmake/Bellman)
export(EXPORT BellmanTargets NAMESPACE bellman:: FILE ${package_dir}/BellmanTargets.cmake)

install(DIRECTORY ${PROJECT_SOURCE_DIR}/core/include/ ${PROJECT_SOURCE_DIR}/plugins/common/include/
        ${BELLMAN_FORWARDING_DIR}/ DESTINATION include)
install(FILES ${templates} DESTINATION lib/bellman/templates)
install(FILES ${PROJECT_SOURCE_DIR}/plugins/defaults.toml DESTINATION lib/bellman)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/experiments ${PROJECT_SOURCE_DIR}/problems DESTINATION share/bellman
        USE_SOURCE_PERMISSIONS PATTERN CMakeLists.txt EXCLUDE PATTERN results EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION share/doc/bellman)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION share/doc/bellman)

if(PROJECT_IS_TOP_LEVEL AND NOT SKBUILD)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME bellman)
  set(CPACK_PACKAGE_CONTACT "The Bellman maintainers")
  set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${PROJECT_BINARY_DIR}/lib)
  # What building a plugin of one's own takes.
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "cmake (>= 3.25), g++, make, libeigen3-dev, libfmt-dev, libxsimd-dev")
  include(CPack)
endif()
