find_package(Armadillo REQUIRED GLOBAL)
find_package(CLI11 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE GLOBAL)  # Eigen 5 refuses a request for 3.4
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Bellman needs Eigen 3.4 or newer, and found ${Eigen3_VERSION}.")
endif()
find_package(fmt REQUIRED GLOBAL)
find_package(Iconv REQUIRED GLOBAL)
find_package(nlohmann_json REQUIRED)
find_package(TBB REQUIRED)
find_package(tomlplusplus REQUIRED)
# Debian's CMake packages of these two demand things that are not needed: xtl, and libzip's command-line tools.
find_path(BELLMAN_XSIMD_INCLUDE xsimd/xsimd.hpp REQUIRED)
find_library(BELLMAN_ZIP_LIBRARY zip REQUIRED)
find_library(BELLMAN_MATIO_LIBRARY matio REQUIRED)
find_library(BELLMAN_OPENBLAS_LIBRARY openblas REQUIRED)
# conda-forge has Boost's headers without its CMake package.
find_path(BELLMAN_BOOST_INCLUDE boost/dll/shared_library.hpp REQUIRED)

add_library(bellman_armadillo INTERFACE)
target_include_directories(bellman_armadillo SYSTEM INTERFACE ${ARMADILLO_INCLUDE_DIRS})
target_link_libraries(bellman_armadillo INTERFACE ${ARMADILLO_LIBRARIES} ${BELLMAN_OPENBLAS_LIBRARY})

file(GLOB command_sources CONFIGURE_DEPENDS src/cli/*.cpp)
file(GLOB machine_sources CONFIGURE_DEPENDS src/expr/machine/*.cpp)

# Most of a file's build time goes to the templates of Eigen, fmt and the standard library, so the folders are compiled
# as a few large units. All but the first do little arithmetic, and build in half the time with -O1 or less. The
# first also stands first in the link, so that its copies of inline functions are the ones kept.
function(_bellman_unit name options)
  foreach(folder IN LISTS ARGN)
    file(GLOB members CONFIGURE_DEPENDS src/${folder}/*.cpp)
    set_source_files_properties(${members} PROPERTIES UNITY_GROUP ${name})
    list(APPEND sources ${members})
  endforeach()
  set(sources ${sources} PARENT_SCOPE)
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/bellman_core.dir/Unity/unity_${name}_cxx.cxx
                              PROPERTIES COMPILE_OPTIONS "${options}")
endfunction()
set(sources "")
set(quick $<$<CONFIG:Release,>:-O1>)
_bellman_unit(stage $<$<CONFIG:Release>:-O2> model optimise control)
_bellman_unit(analysis ${quick} expr riccati analysis c approximation)
_bellman_unit(base ${quick} base formats)
_bellman_unit(jobs $<$<CONFIG:Release,>:-Og> host experiment study study/conformance report export verify jobs)
_bellman_unit(released "${quick};-Wno-deprecated-declarations" released)
set_source_files_properties(src/base/scratch.cpp PROPERTIES UNITY_GROUP stage)

add_library(bellman_core SHARED ${sources})
target_include_directories(bellman_core
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
  PRIVATE src)
target_include_directories(bellman_core SYSTEM PUBLIC $<BUILD_INTERFACE:${BELLMAN_XSIMD_INCLUDE}>
                           PRIVATE ${BELLMAN_BOOST_INCLUDE})
target_compile_features(bellman_core PUBLIC cxx_std_20)
target_compile_definitions(bellman_core
  PUBLIC EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=16 EIGEN_DONT_PARALLELIZE
  PRIVATE BELLMAN_BUNDLED BELLMAN_VERSION="${PROJECT_VERSION}" BOOST_DLL_USE_STD_FS BELLMAN_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
target_compile_options(bellman_core PRIVATE -fno-semantic-interposition "$<$<CONFIG:>:-O2;-DNDEBUG>")
target_link_libraries(bellman_core
  PUBLIC Eigen3::Eigen fmt::fmt
  PRIVATE $<BUILD_INTERFACE:bellman_armadillo> Iconv::Iconv nlohmann_json::nlohmann_json TBB::tbb
          tomlplusplus::tomlplusplus ${BELLMAN_MATIO_LIBRARY} ${BELLMAN_ZIP_LIBRARY} ${CMAKE_DL_LIBS})
set_target_properties(bellman_core PROPERTIES
  OUTPUT_NAME bellman EXPORT_NAME host INSTALL_RPATH $ORIGIN LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/lib>)

# What plugins and programs link: the core, and the methods that plugins share.
add_library(bellman_public INTERFACE)
add_library(bellman::core ALIAS bellman_public)
target_link_libraries(bellman_public INTERFACE bellman_core bellman_methods)
set_target_properties(bellman_public PROPERTIES EXPORT_NAME core)

# The graph's machine code and its interpreter, which are kernels.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  find_path(BELLMAN_XBYAK_INCLUDE xbyak/xbyak.h REQUIRED)
endif()
foreach(level IN LISTS BELLMAN_LEVELS)
  add_library(machine-${level} STATIC ${machine_sources})
  _bellman_compile_for_level(machine-${level} ${level})
  target_include_directories(machine-${level} SYSTEM PRIVATE ${BELLMAN_XBYAK_INCLUDE})
  set_target_properties(machine-${level} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endforeach()

add_executable(bellman_program ${command_sources})
add_executable(bellman::bellman ALIAS bellman_program)
target_include_directories(bellman_program PRIVATE src)
target_compile_options(bellman_program PRIVATE $<$<CONFIG:Release,>:-Og> -fvisibility-inlines-hidden)
target_compile_definitions(bellman_program PRIVATE BELLMAN_BUNDLED BELLMAN_VERSION="${PROJECT_VERSION}")
target_link_libraries(bellman_program PRIVATE bellman_core CLI11::CLI11)
set_target_properties(bellman_program PROPERTIES
  OUTPUT_NAME bellman EXPORT_NAME bellman RUNTIME_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}/bin>
  INSTALL_RPATH $ORIGIN/../lib)
set_target_properties(bellman_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_target_properties(bellman_program PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
