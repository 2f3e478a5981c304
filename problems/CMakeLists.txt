bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR} KIND problem)
foreach(level IN LISTS BELLMAN_LEVELS)
  target_link_libraries(plugin-formula-${level} PRIVATE machine-${level})
endforeach()
