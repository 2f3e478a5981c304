bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR})
