# shellcheck shell=bash disable=SC2034
# What the launcher, the test scripts and CI share: installing packages, and building. Set `root` before sourcing.

build_dir=${BELLMAN_BUILD_DIR:-${root:?}/.build}

build_packages=(g++ cmake make ninja-build libarmadillo-dev libboost-dev libcli11-dev libeigen3-dev libfmt-dev
  liblbfgs-dev libmatio-dev libopenblas-dev libtbb-dev libtomlplusplus-dev libxbyak-dev libxsimd-dev libzip-dev nlohmann-json3-dev
  node-d3)

python_packages=(pybind11-dev python3-dev python3-numpy)

test_packages=(catch2 chromium chromium-driver clang doxygen gcc-arm-none-eabi git libbenchmark-dev
  libnewlib-arm-none-eabi locales mpich openmpi-bin procps python3-scipy python3-selenium qemu-system-arm strace
  "${python_packages[@]}")

say() { printf 'bellman: %s\n' "$*" >&2; }

is_debian() { grep -qsE '^ID(_LIKE)?=.*debian' /etc/os-release && command -v dpkg-query >/dev/null; }

# Installs those of the named Debian packages that are missing. Without dpkg, CMake reports what it cannot find.
require_packages() {
  command -v dpkg-query >/dev/null || return 0
  local installed package missing=() as_root=()
  installed=$(dpkg-query -W -f '${Package} ${db:Status-Status}\n' "$@" 2>/dev/null) || true
  for package in "$@"; do
    [[ $'\n'$installed$'\n' == *$'\n'"$package installed"$'\n'* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  if (($(id -u) != 0)); then
    as_root=(sudo)
    [[ -t 0 ]] || as_root+=(-n) # nobody is there to type a password
  fi
  if command -v "${as_root[0]:-apt-get}" >/dev/null; then
    say "installing${as_root[0]:+ with sudo}: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq >&2 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      "${missing[@]}" >&2 </dev/null && return 0
  fi
  say "cannot install the missing packages. As root, run:"
  printf '  apt-get update && apt-get install %s\n' "${missing[*]}" >&2
  exit 1
}

# The instruction levels that this CPU runs, best last. It must agree with cpu_levels() in the plugin loader.
cpu_levels() {
  if [[ $(uname -m) != x86_64 ]]; then
    echo plain
    return
  fi
  local flags
  flags=" $(grep -m1 '^flags' /proc/cpuinfo) "
  has_flags() { for flag in "$@"; do [[ $flags == *" $flag "* ]] || return 1; done; }
  echo x86-64
  has_flags avx2 fma bmi2 || return 0
  echo x86-64-v3
  if has_flags avx512f avx512bw avx512cd avx512dq avx512vl; then echo x86-64-v4; fi
}

# Passes its input on, and says so while a long file compiles.
keep_talking() {
  local line
  while true; do
    if IFS= read -r -t 8 line; then
      printf '%s\n' "$line"
    elif (($? > 128)); then
      printf '%sbellman: still building\n' "$line"
    else
      return 0
    fi
  done
}

# build "TARGET..." [-DNAME:TYPE=VALUE]...: brings the targets up to date. It is silent if there is nothing to do.
build() (
  local targets option is_configured=true
  read -ra targets <<<"$1"
  mkdir -p "$build_dir"
  exec 9<"$build_dir" # the program takes the same lock when it builds a plugin
  flock 9
  # CMake cannot follow a checkout that has moved.
  grep -qsxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$build_dir/CMakeCache.txt" ||
    rm -f "$build_dir/CMakeCache.txt" "$build_dir/build.ninja"
  [[ -f $build_dir/build.ninja ]] || is_configured=false
  for option in "${@:2}"; do
    grep -qsxF "${option#-D}" "$build_dir/CMakeCache.txt" || is_configured=false
  done
  if ! $is_configured; then
    say "building in $build_dir; the first time takes about two minutes"
    cmake -S "$root" -B "$build_dir" -G Ninja --log-level=WARNING "${@:2}" >&2
  fi
  ninja -C "$build_dir" -j "$(nproc)" "${targets[@]}" 2>&1 | keep_talking |
    { grep --line-buffered -vE '^ninja: (Entering directory|no work to do)|Re-checking globbed' || true; } >&2
)
