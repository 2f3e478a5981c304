# Gives the targets bellman::core and bellman::bellman, and the function bellman_add_plugin.
include(${CMAKE_CURRENT_LIST_DIR}/CondaPrefix.cmake)
include(CMakeFindDependencyMacro)
find_dependency(Eigen3 NO_MODULE)
find_dependency(fmt)

include(${CMAKE_CURRENT_LIST_DIR}/BellmanTargets.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/BellmanPlugin.cmake)
