#!/usr/bin/env bash
# Runs the threaded tests under the thread sanitizer, in a build of their own. It takes minutes, so CI leaves it out.
set -euo pipefail
root=$(dirname "$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")")
# shellcheck source=core/cmake/build.sh
source "$root/core/cmake/build.sh"

build_dir=$build_dir/threads
level=$(cpu_levels | tail -n 1)
for target in "run-$level" bellman_thread_tests; do
  build "$target" -DBELLMAN_TESTS:BOOL=ON -DBELLMAN_LEVELS:STRING="$level" -DCMAKE_BUILD_TYPE:STRING=Threads \
    "-DCMAKE_CXX_FLAGS:STRING=-fsanitize=thread -O1 -g1 -DNDEBUG"
done
# OpenBLAS is not instrumented.
export OPENBLAS_NUM_THREADS=1
"$build_dir/tests/bellman_thread_tests" '*thread*'
"$build_dir/bin/bellman" run "$root/experiments/small.toml" --threads 2 --fresh --out "$build_dir/small"
