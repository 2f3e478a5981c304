# Sets BELLMAN_D3 to a d3.min.js of version 5. Debian has that file. conda-forge has only its parts, which are joined here.
find_path(BELLMAN_D3_PARTS d3-selection/dist/d3-selection.min.js PATHS ${CMAKE_PREFIX_PATH}
          PATH_SUFFIXES lib/node_modules/d3/node_modules NO_DEFAULT_PATH)
if(BELLMAN_D3 OR NOT BELLMAN_D3_PARTS)
  find_file(BELLMAN_D3 d3.min.js PATHS /usr/share/nodejs/d3/dist NO_DEFAULT_PATH DOC "D3 version 5")
  return()
endif()

set(BELLMAN_D3 ${PROJECT_BINARY_DIR}/d3/d3.min.js)
file(WRITE ${BELLMAN_D3} "")
# Those that reports use, each after those that it needs.
foreach(part array axis collection color dsv format interpolate path selection time time-format scale scale-chromatic shape)
  file(READ ${BELLMAN_D3_PARTS}/d3-${part}/dist/d3-${part}.min.js script)
  file(APPEND ${BELLMAN_D3} "${script}\n")
endforeach()
