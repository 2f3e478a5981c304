find_package(Catch2 REQUIRED)

set(test_plugins ${PROJECT_BINARY_DIR}/test-plugins)
bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR}/plugins DIRECTORY ${test_plugins})
foreach(level IN LISTS BELLMAN_LEVELS)
  target_link_libraries(plugin-mesh-rod-${level} PRIVATE bellman_mesh)
endforeach()

# The tests reach into the core's private headers, and know where the sources and the build are.
add_library(bellman_test_setup INTERFACE)
target_include_directories(bellman_test_setup INTERFACE ${PROJECT_SOURCE_DIR}/core/src ${PROJECT_SOURCE_DIR}/plugins)
target_link_libraries(bellman_test_setup INTERFACE bellman::core)
target_compile_definitions(bellman_test_setup INTERFACE
  BELLMAN_SOURCE_DIR="${PROJECT_SOURCE_DIR}" BELLMAN_TEST_PLUGINS="${test_plugins}"
  BELLMAN_PROGRAM="$<TARGET_FILE:bellman_program>")

file(GLOB sources CONFIGURE_DEPENDS unit/*.cpp)
set(tested_plugin_sources ${PROJECT_SOURCE_DIR}/plugins/controller/recursion/moving_samples.cpp)
add_executable(bellman_tests main.cpp ${sources} ${tested_plugin_sources})
target_link_libraries(bellman_tests PRIVATE bellman_test_setup Catch2::Catch2)
target_compile_options(bellman_tests PRIVATE -O1)
set_target_properties(bellman_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 7)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_test(NAME unit COMMAND bellman_tests)

# The tests that compare one thread with two, for scripts/threads.sh.
add_executable(bellman_thread_tests EXCLUDE_FROM_ALL
  main.cpp unit/support.cpp unit/disturbance_test.cpp unit/linear_ansatz_test.cpp unit/recursion_test.cpp
  ${tested_plugin_sources})
target_link_libraries(bellman_thread_tests PRIVATE bellman_test_setup Catch2::Catch2)
target_compile_options(bellman_thread_tests PRIVATE -O0)
set_target_properties(bellman_thread_tests PROPERTIES UNITY_BUILD ON EXPORT_COMPILE_COMMANDS OFF)

add_subdirectory(fuzz)

find_package(benchmark REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS benchmarks/*.cpp)
add_executable(bellman_benchmarks ${sources})
target_link_libraries(bellman_benchmarks PRIVATE bellman_test_setup benchmark::benchmark ${BELLMAN_OPENBLAS_LIBRARY})
set_target_properties(bellman_benchmarks PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

foreach(script own-plugins tutorial)
  add_test(NAME ${script} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/scripts/${script}.sh ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR})
endforeach()

# Debian's own Python, which has its packages.
file(GLOB scripts CONFIGURE_DEPENDS python/*_test.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME ${name} COMMAND /usr/bin/python3 -B ${script} ${PROJECT_BINARY_DIR})
endforeach()

# own-plugins.sh builds the templates. This target only shows them to the linter and to editors.
file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/core/templates/*.cpp)
add_library(bellman_templates OBJECT EXCLUDE_FROM_ALL ${sources})
target_link_libraries(bellman_templates PRIVATE bellman::core)
