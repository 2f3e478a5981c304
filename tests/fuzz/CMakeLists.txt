# The readers are compiled again here, with sanitizers, and take the place of the library's copies.
set(core ${PROJECT_SOURCE_DIR}/core/src)
set(file_readers bytes cells column_names input_file json matrix_file matrix_market npy npz_matrix
                 octave_text row_checks table_file table_header
                 table_layout table_lines text_decoder text_table zip)
list(TRANSFORM file_readers REPLACE ".+" "${core}/formats/\\0.cpp")
set(formula_readers constraints equations functions mesh_keys scope scope_in_time scope_of_vectors signal syntax
                    table table_keys vectors)
list(TRANSFORM formula_readers REPLACE ".+" "${PROJECT_SOURCE_DIR}/problems/formula/\\0.cpp")

find_package(nlohmann_json REQUIRED)
add_executable(bellman_fuzz fuzz.cpp mutator.cpp targets.cpp ${core}/base/archive.cpp ${core}/expr/gradient.cpp
               ${core}/expr/graph.cpp ${core}/study/controller_file.cpp ${file_readers} ${formula_readers})
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
target_compile_options(bellman_fuzz PRIVATE ${sanitizers} -O0 -g1 -UNDEBUG)
target_compile_definitions(bellman_fuzz PRIVATE _GLIBCXX_ASSERTIONS BELLMAN_VERSION="${PROJECT_VERSION}")
target_include_directories(bellman_fuzz PRIVATE ${PROJECT_SOURCE_DIR}/problems)
target_link_options(bellman_fuzz PRIVATE ${sanitizers})
target_link_libraries(bellman_fuzz PRIVATE bellman_test_setup Iconv::Iconv nlohmann_json::nlohmann_json
                      ${BELLMAN_ZIP_LIBRARY})
set_target_properties(bellman_fuzz PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
add_test(NAME fuzz COMMAND bellman_fuzz)
