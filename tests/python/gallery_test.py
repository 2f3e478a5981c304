"""Published problems with no option set, against outside optima; and what `paths` shares with the recursion."""

import io
import os
import signal
import subprocess

import numpy as np
from support import DATA, EXPERIMENTS, PROGRAM, SandboxTest, main

GALLERY = EXPERIMENTS / "gallery"
MAGLEV = GALLERY / "maglev.toml"


class Gallery(SandboxTest):
    def simulate(self, controller, states):
        text = self.bellman("simulate", controller, "--states", states).stdout
        table = np.genfromtxt(io.StringIO(text), delimiter=",", names=True, dtype=None, encoding=None)
        self.assertEqual(set(table["status"]), {"ok"})
        return table

    def test_default_runs_reach_the_outside_optima(self):
        names = ["maglev", "two-link-arm", "lotka-fishing"]
        table = self.call(GALLERY / "table.py", "--program", PROGRAM, "--out", "out", *names).stdout
        self.assertEqual(len(table.splitlines()), 2 + len(names))
        for name in names:
            run = f"out/runs/{name}/seed-1"
            self.assertIn(self.summary(run)["recommended"], ["paths", "mpc"])
            self.assertEqual([each["warnings"] for each in self.summary(run)["controllers"].values()][1:], [[]] * 4)
            optima = np.loadtxt(DATA / f"gallery/{name}-costs.csv", skiprows=1)
            for controller, mean, most in [("tt", 1e-2, 0.2), ("paths", 2e-3, 1e-2), ("mpc", 5e-5, 5e-4),
                                           ("optimum", 1e-5, 1e-5)]:
                with self.subTest(name=name, controller=controller):
                    states = DATA / f"gallery/{name}-states.csv"
                    runs = self.simulate(f"{run}/controllers/{controller}.npz", states)
                    gaps = runs["cost"] / optima - 1
                    self.assertLess(gaps.mean(), mean)
                    self.assertLess(gaps.max(), most)
                    self.assertGreater(gaps.min(), -2e-5)
                    self.assertLess(np.median(np.abs(runs["predicted"] / runs["cost"] - 1)), 0.02)

    def test_every_problem_passes_check_with_one_substep(self):
        for file in sorted(GALLERY.glob("*.toml")):
            self.assertIn("\nsubsteps = 1\n", self.bellman("check", file).stdout, file)
        self.assertIn("# steady control: current = 2.884", self.bellman("check", MAGLEV).stdout)

    def test_a_run_ends_with_what_to_avoid_and_what_to_use(self):
        tables = 'controller = { tt.ansatz = { degree = 1, rank = 1 }, paths = "paths", optimum = "optimum" }'
        done = self.bellman("run", MAGLEV, "--out", "out", "--set", tables, "--set", "controller.tt.retries = []",
                            "--set", "controller.tt.floor = false", "--set", "controller.tt.feedback_steps = 0")
        self.assertRegex(done.stdout.splitlines()[-3], r"^Do not rely on tt: on 32 validation .* likely cause")
        self.assertRegex(done.stdout.splitlines()[-1],
                         r"^Recommended: (mpc|paths), with a mean gap of 0\.00\d % .* a call")

    def test_paths_takes_another_ansatz_and_regressor(self):
        for parts in ['ansatz = { plugin = "full-polynomial", degree = 4, terms = "total-degree" }',
                      'ansatz = { plugin = "tensor-train", degree = 4, rank = 4 }',
                      'ansatz.widths = [12], regressor = { plugin = "lbfgs", first_iterations = 400 }']:
            tables = f'controller = {{ own = {{ plugin = "paths", max_rounds = 2, {parts} }}, optimum = "optimum" }}'
            self.bellman("run", MAGLEV, "--out", "out", "--set", tables)
            self.assertLess(self.summary("out")["tests"]["random"]["own"]["median_gap"], 1e-2, parts)
            self.simulate("out/controllers/own.npz", DATA / "gallery/maglev-states.csv")

    def test_paths_gives_the_same_bits_on_one_thread_on_two_ranks_and_after_a_kill(self):
        words = ["run", MAGLEV, "--set", 'controller.paths = { plugin = "paths", max_rounds = 3, tolerance = 0 }']
        self.bellman(*words, "--out", "one", "--threads", 1)
        launcher = ["mpirun", "--oversubscribe", "-n", 2] + (["--allow-run-as-root"] if os.geteuid() == 0 else [])
        self.call(*launcher, PROGRAM, *words, "--out", "ranks")
        killed = [PROGRAM, *words, "--out", "killed"]
        with subprocess.Popen(killed, cwd=self.folder, stderr=subprocess.PIPE, text=True) as run:
            next(line for line in run.stderr if "validation gap" in line)
            run.send_signal(signal.SIGKILL)
        self.assertIn("resuming from the checkpoint", self.bellman(*words, "--out", "killed").stderr)
        results = {(self.folder / out / "tests/random.csv").read_text() for out in ("one", "ranks", "killed")}
        self.assertEqual(len(results), 1)


main()
