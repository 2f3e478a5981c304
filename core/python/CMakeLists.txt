# The package `bellman`, in lib/python3/dist-packages of the build tree and of an installation.
if(NOT Python_EXECUTABLE AND EXISTS /usr/bin/python3 AND NOT EXISTS ${conda_prefix}/conda-meta)
  set(Python_EXECUTABLE /usr/bin/python3)  # Debian's own, which has its numpy
endif()
find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)

set(package lib/python3/dist-packages/bellman)
Python_add_library(bellman_python MODULE WITH_SOABI module.cpp plugins.cpp stage.cpp)
target_link_libraries(bellman_python PRIVATE bellman_core pybind11::headers)
target_include_directories(bellman_python PRIVATE ../src)
target_compile_options(bellman_python PRIVATE -O1)
set_target_properties(bellman_python PROPERTIES
  OUTPUT_NAME _core UNITY_BUILD ON CXX_VISIBILITY_PRESET hidden INSTALL_RPATH $ORIGIN/../../..
  LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/${package}>)

# A wheel's other files go to the prefix of its environment, which then is an installation like any other.
set(destination ${package})
if(SKBUILD)
  set(destination ${SKBUILD_PLATLIB_DIR}/bellman)
endif()
file(GLOB files CONFIGURE_DEPENDS bellman/*.py bellman/*.pyi bellman/py.typed)
foreach(file IN LISTS files)
  cmake_path(GET file FILENAME name)
  configure_file(${file} ${PROJECT_BINARY_DIR}/${package}/${name} COPYONLY)
endforeach()
install(FILES ${files} DESTINATION ${destination})
install(TARGETS bellman_python LIBRARY DESTINATION ${destination})
