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
# GCC else spends a tenth of its time on collecting garbage.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=600000>)
if(NOT BELLMAN_WERROR)  # the checks of format strings are slow, and for developers
  add_compile_definitions(FMT_CONSTEVAL=)
endif()

if(SKBUILD AND NOT SKBUILD_PROJECT_VERSION STREQUAL PROJECT_VERSION)
  message(FATAL_ERROR "pyproject.toml and CMakeLists.txt give different versions.")
endif()
# A wheel holds the plugins for any processor, and those for this one.
if(SKBUILD AND NOT BELLMAN_LEVELS)
  execute_process(COMMAND bash -c "root=. && source core/cmake/build.sh && cpu_levels | sed -n '1p;$p' | uniq"
                  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} OUTPUT_VARIABLE levels OUTPUT_STRIP_TRAILING_WHITESPACE
                  COMMAND_ERROR_IS_FATAL ANY)
  string(REPLACE "\n" ";" levels "${levels}")
  set(BELLMAN_LEVELS "${levels}" CACHE STRING "Instruction levels to build plugins for")
endif()

# The build tree has the layout of an installation: bin/, lib/ and lib/bellman/LEVEL/.
set(BELLMAN_PLUGIN_DIR ${PROJECT_BINARY_DIR}/lib/bellman)
include(core/cmake/CondaPrefix.cmake)
include(core/cmake/BellmanPlugin.cmake)
add_subdirectory(core)
include(core/cmake/BundledPlugins.cmake)

add_subdirectory(plugins)
add_subdirectory(problems)
include(core/cmake/ReleasedHeaders.cmake)
if(BELLMAN_PYTHON OR BELLMAN_TESTS)
  add_subdirectory(core/python)
endif()
include(core/cmake/Install.cmake)
if(BELLMAN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
