#!/usr/bin/env bash
# `new` writes a plugin of each kind that builds, conforms and runs. Usage: own-plugins.sh ROOT BUILD
# shellcheck source=tests/scripts/common.sh
source "$1/tests/scripts/common.sh"
bellman=$2/bin/bellman

for kind in ansatz solver regressor sampler controller optimiser estimator; do
  expect 0 "own-$kind.cpp" "$bellman" new "$kind" "own-$kind"
  expect 0 "all its plugins pass" "$bellman" check --methods "own-$kind/own-$kind.toml" --set problem.horizon=0.2
  expect 0 "^own +1000/1000" "$bellman" run "own-$kind/own-$kind.toml" --set problem.horizon=0.2
done

expect 2 "its ansatz does not say how to write it in C" "$bellman" export results/own-ansatz/controllers/own.npz \
  --out c --plugins own-ansatz

expect 0 "swing.toml" "$bellman" new problem swing "a folder"
expect 2 "will not be replaced" "$bellman" new problem swing "a folder"
expect 2 "a bundled plugin is called" "$bellman" new problem lqr
expect 0 "$(near_optimal tt 200)" "$bellman" run "a folder/swing.toml"

echo "1,0" >state.csv
expect 2 "there is no problem plugin 'swing'" "$bellman" simulate results/swing/controllers/tt.npz --states state.csv
expect 0 ",ok" "$bellman" simulate results/swing/controllers/tt.npz --states state.csv --plugins "a folder"

sed -i 's/friction = 0.2/friction = 0.25/' "a folder/swing.cpp"
expect 0 "friction = 0.25" "$bellman" check "a folder/swing.toml"
echo "not C++" >>"a folder/swing.cpp"
expect 2 "the plugin does not build" "$bellman" run "a folder/swing.toml"
