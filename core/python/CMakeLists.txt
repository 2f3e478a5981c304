# The package `bellman`, in lib/python3/dist-packages of the build tree and of an installation.
if(NOT Python_EXECUTABLE AND EXISTS /usr/bin/python3)
  set(Python_EXECUTABLE /usr/bin/python3)  # Debian's own, which has its numpy
endif()
find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)

set(package lib/python3/dist-packages/bellman)
Python_add_library(bellman_python MODULE WITH_SOABI module.cpp)
target_link_libraries(bellman_python PRIVATE bellman::core pybind11::headers)
target_include_directories(bellman_python PRIVATE ../src)
target_compile_options(bellman_python PRIVATE -O1)
set_target_properties(bellman_python PROPERTIES
  OUTPUT_NAME _core CXX_VISIBILITY_PRESET hidden INSTALL_RPATH $ORIGIN/../../..
  LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/${package}>)

foreach(file __init__.py _core.pyi py.typed)
  configure_file(bellman/${file} ${PROJECT_BINARY_DIR}/${package}/${file} COPYONLY)
  install(FILES bellman/${file} DESTINATION ${package})
endforeach()
install(TARGETS bellman_python LIBRARY DESTINATION ${package})
