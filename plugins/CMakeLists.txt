foreach(kind ansatz controller optimiser regressor sampler solver)
  bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR}/${kind})
endforeach()
find_library(BELLMAN_LBFGS_LIBRARY lbfgs REQUIRED)
foreach(level IN LISTS BELLMAN_LEVELS)
  target_link_libraries(plugin-lbfgs-${level} PRIVATE ${BELLMAN_LBFGS_LIBRARY})
  # Its own arithmetic is little, and without fused products a saved controller blends its fits alike on every level.
  target_compile_options(plugin-recursion-${level} PRIVATE -ffp-contract=off)
  set_target_properties(plugin-recursion-${level} PROPERTIES DISABLE_PRECOMPILE_HEADERS ON)  # which would fuse them
  foreach(name greedy kernel least-squares sparse-polynomial)
    target_link_libraries(plugin-${name}-${level} PRIVATE bellman_armadillo)
  endforeach()
endforeach()

configure_file(defaults.toml ${BELLMAN_PLUGIN_DIR}/defaults.toml COPYONLY)
