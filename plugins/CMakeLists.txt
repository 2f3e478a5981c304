foreach(kind ansatz controller regressor sampler solver)
  bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR}/${kind})
endforeach()
foreach(level IN LISTS BELLMAN_LEVELS)
  target_link_libraries(plugin-least-squares-${level} PRIVATE bellman_armadillo)
endforeach()

configure_file(defaults.toml ${BELLMAN_PLUGIN_DIR}/defaults.toml COPYONLY)
