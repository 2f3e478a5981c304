#!/usr/bin/env bash
# In conda-forge's libraries: pip builds a wheel from a git URL, and a second environment runs it with the first one gone.
root=$(dirname "$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")")
# shellcheck source=tests/scripts/common.sh
source "$root/tests/scripts/common.sh"
# shellcheck source=core/cmake/build.sh
source "$root/core/cmake/build.sh"

if ! command -v micromamba >/dev/null; then
  echo "SKIPPED: the conda route needs micromamba"
  exit 0
fi
unset PYTHONPATH BELLMAN_PLUGIN_PATH

echo "two environments from environment.yml"
for name in first second; do
  micromamba create --yes --quiet --prefix "$scratch/$name" --file "$root/environment.yml" >/dev/null
done

echo "a wheel from a git URL"
make_repository "$root"
# One level at -O1 builds in a third of the time.
expect 0 "Successfully built" micromamba run --prefix "$scratch/first" \
  pip wheel --no-build-isolation --no-deps --wheel-dir wheels "git+file://$scratch/repository" \
  -Ccmake.define.BELLMAN_LEVELS="$(cpu_levels | tail -n 1)" -Ccmake.define.CMAKE_CXX_FLAGS_RELEASE="-O1 -DNDEBUG"
rm -rf first repository

echo "the wheel in the second environment"
inside() { micromamba run --prefix "$scratch/second" "$@"; }
expect 0 "Successfully installed" inside pip install --no-deps wheels/bellman-*.whl
expect 0 "$(near_optimal tt 200)" inside bellman run second/share/bellman/experiments/small.toml
expect 0 "d3js.org" grep -o d3js.org results/small/report.html
expect 0 "mine.cpp" inside bellman new problem mine
expect 0 "$(near_optimal tt 200)" inside bellman run mine/mine.toml
inside python -B "$root/tests/conda/models_test.py"
inside python -B "$root/tests/conda/conversion_test.py"
