cmake_minimum_required(VERSION 3.25)
project(Bellman VERSION 0.1.0 DESCRIPTION "A workbench for optimal feedback control" LANGUAGES CXX)

option(BELLMAN_TESTS "Build the tests and benchmarks" OFF)
option(BELLMAN_PYTHON "Build the Python package" OFF)
option(BELLMAN_WERROR "Treat warnings as errors" OFF)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)

# GCC 12 raises these two falsely inside its own headers.
add_compile_options(-Wall -Wextra -Wshadow "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized;-Wno-restrict>"
                    $<$<BOOL:${BELLMAN_WERROR}>:-Werror>)

# The build tree has the layout of an installation: bin/, lib/ and lib/bellman/LEVEL/.
set(BELLMAN_PLUGIN_DIR ${PROJECT_BINARY_DIR}/lib/bellman)
include(core/cmake/BellmanPlugin.cmake)
add_subdirectory(core)
include(core/cmake/BundledPlugins.cmake)

add_subdirectory(plugins)
add_subdirectory(problems)
if(BELLMAN_PYTHON OR BELLMAN_TESTS)
  add_subdirectory(core/python)
endif()
include(core/cmake/Install.cmake)
if(BELLMAN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
