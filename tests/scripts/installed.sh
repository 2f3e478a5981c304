#!/usr/bin/env bash
# An installation, the Debian package and FetchContent each run the main job and build a user's plugin.
# Usage: installed.sh ROOT BUILD
# shellcheck source=tests/scripts/common.sh
source "$1/tests/scripts/common.sh"
root=$1
# shellcheck source=core/cmake/build.sh
source "$root/core/cmake/build.sh"

try_prefix() {
  local prefix=$1 level
  if grep -rlF "$root" "$prefix"; then fail "the files above refer to the checkout"; fi
  for level in $(cpu_levels); do
    expect 0 "$(near_optimal tt 200)" env BELLMAN_CPU_LEVEL="$level" "$prefix/bin/bellman" run "$prefix/share/bellman/experiments/small.toml"
  done
  expect 0 "mine.cpp" "$prefix/bin/bellman" new problem mine "$prefix-plugin"
  expect 0 "$(near_optimal tt 200)" "$prefix/bin/bellman" run "$prefix-plugin/mine.toml"
}

echo "cmake --install, moved afterwards"
cmake --install "$2" --prefix "$scratch/first" >/dev/null
mv first moved
try_prefix "$scratch/moved"
expect 0 "$(near_optimal tt 1000)" moved/bin/bellman run moved/share/bellman/experiments/heat.toml

echo "a C++ program and the Python package, against that installation"
expect 0 "Generating done" cmake -S moved/share/doc/bellman/docs/examples -B example -G Ninja -DCMAKE_PREFIX_PATH="$scratch/moved"
expect 0 "Linking" cmake --build example
expect 0 "cost = 0\." example/closed_loop moved/share/bellman/experiments/small.toml
expect 0 "falls from" env PYTHONPATH=moved/lib/python3/dist-packages /usr/bin/python3 -B moved/share/doc/bellman/docs/examples/solve_ivp.py

echo "the Debian package"
expect 0 "generated" cpack --config "$2/CPackConfig.cmake" -B package
expect 0 "libtbb12" dpkg-deb --field package/bellman_*.deb Depends
dpkg-deb --extract package/bellman_*.deb unpacked
try_prefix "$scratch/unpacked/usr"

echo "FetchContent, with the repository gone afterwards"
make_repository "$root"
mkdir project
cp moved-plugin/mine.cpp project
sed '/plugin_path/d' moved-plugin/mine.toml >mine.toml
cat >project/CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.25)
project(mine LANGUAGES CXX)
include(FetchContent)
FetchContent_Declare(Bellman GIT_REPOSITORY file://$scratch/repository GIT_TAG main)
FetchContent_MakeAvailable(Bellman)
bellman_add_plugin(mine mine.cpp)
END
expect 0 "Generating done" cmake -S project -B build -G Ninja -DBELLMAN_LEVELS="$(cpu_levels | tail -n 1)" \
  -DCMAKE_BUILD_TYPE=Release -DCMAKE_CXX_FLAGS_RELEASE="-O1 -DNDEBUG"
rm -rf repository
# The run builds the other plugins that it needs.
expect 0 "Linking" cmake --build build --parallel "$(nproc)" --target bellman_program \
  plugin-{mine,als,lqr,optimum,recursion,tensor-train}
expect 0 "$(near_optimal tt 200)" build/_deps/bellman-build/bin/bellman run mine.toml --plugins build/plugins
