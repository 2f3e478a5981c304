"""The files in tests/released, unchanged."""

import csv
import os
import shutil
import sys
import tomllib

from support import PACKAGES, ROOT, SandboxTest, main

RELEASED = ROOT / "tests/released"
LATER = RELEASED / "ecdc441"


def shortened(given, resolved):
    """Overrides that make an experiment quick: two value steps, few test states and few samples."""
    longest = max(given.get("sweep", {}).get("time", {}).get("value_step", [resolved["time"]["value_step"]]))
    if not any("disturbance" in test for test in resolved["test"].values()):  # a kick has its time
        yield f"problem.horizon={2 * longest:.12g}"
    for name, test in resolved["test"].items():
        if "count" in test:
            yield f"test.{name}.count=8"
    for name, controller in resolved["controller"].items():
        if controller.get("samples", {}).get("count", 0) > 500:
            yield f"controller.{name}.samples.count=500"


class Released(SandboxTest):
    def run_whole(self, file, *more):
        self.bellman("run", file, "--out", file.stem, *more)
        return next(iter(self.summary(file.stem)["tests"].values()))

    def test_every_experiment_runs(self):
        files = sorted(RELEASED.glob("experiments/*.toml"))
        self.assertEqual(len(files), 21)
        for file in files:
            with self.subTest(file.name):
                resolved = tomllib.loads(self.bellman("check", file).stdout)
                overrides = shortened(tomllib.loads(file.read_text()), resolved)
                self.bellman("run", file, *(word for each in overrides for word in ("--set", each)))

    def test_the_quick_experiments_keep_their_gaps(self):
        for name, gap in ("small", 0.01), ("spring", 0.01), ("heat", 0.0002):
            scores = self.run_whole(RELEASED / f"experiments/{name}.toml")["tt"]
            self.assertEqual(scores["succeeded"], scores["count"])
            self.assertLess(scores["mean_gap"], gap)

    def test_every_plugin_builds_conforms_and_runs(self):
        for release in RELEASED, LATER:
            shutil.copytree(release / "plugins", self.folder / "plugins", dirs_exist_ok=True)
        files = sorted(self.folder.glob("plugins/*/*.toml"))
        self.assertEqual(len(files), 15)
        for file in files:
            with self.subTest(file.stem):
                is_problem = file.stem in ("old-problem", "third-problem", "spring")
                short = [] if is_problem or file.stem == "by-hand" else ["--set", "problem.horizon=0.1"]
                self.bellman("check", file, *short, *([] if is_problem else ["--methods"]))
                scores = self.run_whole(file, *short)["tt" if is_problem else "own"]
                self.assertEqual(scores["succeeded"], scores["count"])
                self.assertTrue(scores["mean_gap"] < 0.01 or not is_problem)
        scores = self.summary("by-hand")["tests"]["random"]["own"]
        self.assertAlmostEqual(scores["mean_cost"], 0.496577, 6)
        self.assertLess(scores["value_error"], 1e-20)

    def test_saved_controllers_give_the_costs_that_they_gave(self):
        for folder in "constraints", "tunables", "for-ever":
            saved = LATER / "saved" / folder
            for name, *costs in list(csv.reader((saved / "costs.csv").read_text().splitlines()))[1:]:
                runs = self.bellman("simulate", saved / f"{name}.npz", "--states", saved / "states.csv").stdout
                for run, cost in zip(csv.DictReader(runs.splitlines()), costs, strict=True):
                    self.assertAlmostEqual(float(run["cost"]) / float(cost), 1, msg=(folder, name),
                                           delta=1e-6 if name == "mpc" else 1e-9)

    def test_a_loop_in_c_compiles_against_a_new_export_of_mpc(self):
        self.bellman("export", LATER / "saved/constraints/mpc.npz", "--name", "cart", "--out", "c")
        self.call("gcc", "-std=c99", "-Wall", "-Werror", "-Ic", LATER / "loop.c", "c/cart.c", "-lm", "-o", "loop")
        position, fastest = map(float, self.call("./loop").stdout.split())
        self.assertLess(abs(position), 0.1)
        self.assertAlmostEqual(fastest, 0.6, 2)

    def test_the_python_scripts_run(self):
        environment = {**os.environ, "PYTHONPATH": PACKAGES}
        printed = self.call(sys.executable, "-B", RELEASED / "solve_ivp.py", env=environment).stdout
        self.assertLess(float(printed.split()[-1]), 0.2)
        printed = self.call(sys.executable, "-B", LATER / "solve_and_verify.py", env=environment).stdout
        gap, control, *verdict = printed.split()
        self.assertLess(float(gap), 1e-3)
        self.assertLess(float(control), 0)
        self.assertEqual(verdict, ["True", "0"])


main()
