# A compiler from a conda environment goes with the libraries of that environment, and not with the system's.
cmake_path(SET conda_prefix NORMALIZE "${CMAKE_CXX_COMPILER}/../..")
if(EXISTS ${conda_prefix}/conda-meta)
  list(PREPEND CMAKE_PREFIX_PATH ${conda_prefix})
endif()
