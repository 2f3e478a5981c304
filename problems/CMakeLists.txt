bellman_add_plugins_in(${CMAKE_CURRENT_SOURCE_DIR})

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  find_path(BELLMAN_XBYAK_INCLUDE xbyak/xbyak.h REQUIRED)
  foreach(level IN LISTS BELLMAN_LEVELS)
    target_include_directories(plugin-formula-${level} SYSTEM PRIVATE ${BELLMAN_XBYAK_INCLUDE})
  endforeach()
endif()
