# shellcheck shell=bash
# For the tests that drive the program from a shell. They run in a folder that is removed afterwards.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# expect STATUS PATTERN COMMAND...: the command ends with this status, and its output matches.
expect() {
  local status=0 output
  output=$("${@:3}" 2>&1) || status=$?
  if ((status != $1)) || ! grep -qE -- "$2" <<<"$output"; then
    fail "${*:3}: wanted status $1 and /$2/, got status $status and:"$'\n'"$output"
  fi
}

# The row of a controller that succeeded from N states with a mean gap below 1 %.
near_optimal() { echo "^$1 +$2/$2 +[0-9.]+ +0\.[0-9]+ %"; }

# make_repository ROOT: the sources, as the git repository $scratch/repository.
make_repository() {
  mkdir "$scratch/repository"
  (cd "$1" && cp -r CMakeLists.txt LICENSE README.md pyproject.toml core docs experiments plugins problems "$scratch/repository")
  git -C "$scratch/repository" init --quiet --initial-branch main
  git -C "$scratch/repository" add .
  git -C "$scratch/repository" -c user.name=test -c user.email=test commit --quiet --message test
}
