#!/usr/bin/env bash
# Follows docs/tutorial.md: writes each block that names a file, and runs each sh block. Usage: tutorial.sh ROOT BUILD
# shellcheck source=tests/scripts/common.sh
source "$1/tests/scripts/common.sh"

awk '/^```[a-z]+ file=/ { sub(/.*file=/, ""); print "cat >" $0 " <<\"END\""; closing = "END"; next }
     /^```sh$/          { closing = ":"; next }
     /^```$/ && closing { print closing; closing = ""; next }
     closing' "$1/docs/tutorial.md" >steps.sh
PATH=$2/bin:$PATH bash -e steps.sh >output.txt 2>&1 || fail "$(cat output.txt)"

expect 0 "^2$" grep -cE "$(near_optimal tt 200)" output.txt
# Both ways describe the same problem, so they have the same optimum.
expect 0 "^1$" bash -c "awk '/^optimum .*%/ { print \$3 }' output.txt | sort -u | wc -l"
expect 0 "^2$" grep -cE "^lqr +200/200 +[0-9.]+ +[0-9]{2}\.[0-9]+ %" output.txt
expect 0 "^u1 " cat output.txt
