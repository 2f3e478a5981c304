# bellman_add_plugin(NAME SOURCE... [LIBRARIES LIBRARY...] [LEVELS LEVEL...] [DIRECTORY FOLDER])
#
# Builds FOLDER/LEVEL/NAME.so for each instruction level, under the target plugin-NAME. The loader picks the best
# level that the CPU runs. The defaults are BELLMAN_LEVELS, and BELLMAN_PLUGIN_DIR or plugins/ in the build tree.

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(BELLMAN_LEVELS "x86-64;x86-64-v3;x86-64-v4" CACHE STRING "Instruction levels to build plugins for")
else()
  set(BELLMAN_LEVELS "plain" CACHE STRING "Instruction levels to build plugins for")
endif()

function(_bellman_compile_for_level target level)
  target_link_libraries(${target} PRIVATE bellman::core)
  # The kernels rely on inlining, so a project without a build type is optimised too.
  target_compile_options(${target} PRIVATE -ffp-contract=fast -fno-math-errno "$<$<CONFIG:>:-O3;-DNDEBUG>")
  if(NOT level STREQUAL "plain")
    target_compile_options(${target} PRIVATE -march=${level})
  endif()
  if(level STREQUAL "x86-64-v4" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 raises these falsely inside its own AVX-512 headers.
    target_compile_options(${target} PRIVATE -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
  set_target_properties(${target} PROPERTIES
    DEFINE_SYMBOL "" POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()

# A problem keeps the index checks of vectors, matrices and arrays, so that `check` can name a slip in it.
function(_bellman_check_indices_of_problem target)
  foreach(source IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH source)
    if(EXISTS ${source})
      file(STRINGS ${source} exports REGEX "BELLMAN_PROBLEM")
    endif()
    if(exports)
      target_compile_options(${target} PRIVATE
        -UNDEBUG -D_GLIBCXX_ASSERTIONS -fsanitize=bounds,return -fsanitize-undefined-trap-on-error)
      return()
    endif()
  endforeach()
endfunction()

function(bellman_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "BUNDLED" "DIRECTORY" "LIBRARIES;LEVELS")
  if(NOT arg_LEVELS)
    set(arg_LEVELS ${BELLMAN_LEVELS})
  endif()
  if(NOT arg_DIRECTORY AND BELLMAN_PLUGIN_DIR)
    set(arg_DIRECTORY ${BELLMAN_PLUGIN_DIR})
  elseif(NOT arg_DIRECTORY)
    set(arg_DIRECTORY ${CMAKE_BINARY_DIR}/plugins)
  endif()

  add_custom_target(plugin-${name})
  foreach(level IN LISTS arg_LEVELS)
    set(target plugin-${name}-${level})
    add_library(${target} MODULE ${arg_UNPARSED_ARGUMENTS})
    add_dependencies(plugin-${name} ${target})
    _bellman_compile_for_level(${target} ${level})
    target_link_libraries(${target} PRIVATE ${arg_LIBRARIES})
    if(arg_BUNDLED)
      target_compile_definitions(${target} PRIVATE BELLMAN_BUNDLED)
    else()
      _bellman_check_indices_of_problem(${target} ${arg_UNPARSED_ARGUMENTS})
    endif()
    # Only the two entry symbols are visible, so code of one level never stands in for another's.
    target_link_options(${target} PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_FUNCTION_LIST_DIR}/plugin.map"
                        LINKER:-z,nodelete)
    set_target_properties(${target} PROPERTIES
      OUTPUT_NAME ${name} PREFIX "" LIBRARY_OUTPUT_DIRECTORY $<1:${arg_DIRECTORY}/${level}>)
  endforeach()
endfunction()
