# What several plugins share: LQR, its use near rest, and the survey of optima.
file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
add_library(bellman_methods SHARED ${sources})
target_include_directories(bellman_methods PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/common/include>)
target_compile_definitions(bellman_methods PRIVATE BELLMAN_BUNDLED)
target_compile_options(bellman_methods PRIVATE -fno-semantic-interposition "$<$<CONFIG:>:-O2;-DNDEBUG>")
target_link_libraries(bellman_methods PUBLIC bellman_core)
set_target_properties(bellman_methods PROPERTIES
  OUTPUT_NAME bellman-methods EXPORT_NAME methods INSTALL_RPATH $ORIGIN
  LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/lib> UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

# Sparse factors and all else that a problem on a mesh needs. It is a library of its own, so that others need not wait for it.
file(GLOB sources CONFIGURE_DEPENDS mesh/*.cpp)
add_library(bellman_mesh SHARED ${sources})
add_library(bellman::mesh ALIAS bellman_mesh)
target_compile_definitions(bellman_mesh PRIVATE BELLMAN_BUNDLED EIGEN_MPL2_ONLY)
target_compile_options(bellman_mesh PRIVATE -fno-semantic-interposition -O2 $<$<CONFIG:>:-DNDEBUG>)
target_link_libraries(bellman_mesh PUBLIC bellman_public)
set_target_properties(bellman_mesh PROPERTIES
  OUTPUT_NAME bellman-mesh EXPORT_NAME mesh INSTALL_RPATH $ORIGIN
  LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/lib> UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 3)

foreach(kind controller estimator sampler)
  bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR}/${kind} KIND ${kind} ONCE)
endforeach()
foreach(kind ansatz optimiser regressor solver)
  bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR}/${kind} KIND ${kind})
endforeach()
# These controllers do their own arithmetic, and so are built for each level.
bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR}/baseline KIND controller)
find_library(BELLMAN_LBFGS_LIBRARY lbfgs REQUIRED)
# The tree has the train's bases and kernels.
set(shared_with_train axes axis_choice basis box gauge moments)
list(TRANSFORM shared_with_train REPLACE ".+" "ansatz/tensor-train/\\0.cpp")
foreach(level IN LISTS BELLMAN_LEVELS)
  target_sources(plugin-tensor-tree-${level} PRIVATE ${shared_with_train})
  set_target_properties(plugin-tensor-train-${level} PROPERTIES UNITY_BUILD_BATCH_SIZE 6)
  target_link_libraries(plugin-sdre-${level} PRIVATE machine-${level})
  target_link_libraries(plugin-lbfgs-${level} PRIVATE ${BELLMAN_LBFGS_LIBRARY})
  target_sources(plugin-full-polynomial-${level} PRIVATE
                 ansatz/sparse-polynomial/polynomial.cpp ansatz/sparse-polynomial/terms.cpp)
  foreach(name full-polynomial greedy kernel least-squares sparse-polynomial)
    target_link_libraries(plugin-${name}-${level} PRIVATE bellman_armadillo)
  endforeach()
endforeach()

configure_file(defaults.toml ${BELLMAN_PLUGIN_DIR}/defaults.toml COPYONLY)
