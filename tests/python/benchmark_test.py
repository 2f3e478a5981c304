"""The command `benchmark`, and the work that it and a sweep share."""

import csv
import json
import os
import signal
import subprocess
from xml.etree import ElementTree

import numpy as np
from support import EXPERIMENTS, PROGRAM, SandboxTest, main

SPRING = """
problem = { plugin = "formula", states = ["x", "v"], controls = "u", horizon = 1, running_cost = "x^2 + v^2 + u^2", %s }
time = { step = 0.05, value_step = 0.1 }
test.a.count = 24
"""
DYNAMICS = 'dynamics = { x = "v", v = "u - 3*x^3" }'
CONTROLLERS = """[controller]
lqr = "lqr"
small_tt = { samples.count = 200, ansatz = { plugin = "tensor-train", degree = 4, rank = 3 } }
grid = { plugin = "grid", nodes = 21 }
"""
WORDS = ["benchmark", "spring.toml", "noisy.toml", "heat.toml", "--controllers", "methods.toml", "--out", "out"]


class Benchmark(SandboxTest):
    def setUp(self):
        super().setUp()
        files = {"spring": SPRING % DYNAMICS, "noisy": SPRING % (DYNAMICS + ", diffusion.v = 0.2"),
                 "methods": CONTROLLERS,
                 "heat": 'problem = { plugin = "heat-reaction", dimension = 5, horizon = 0.1 }\ntest.a.count = 8'}
        for name, text in files.items():
            (self.folder / f"{name}.toml").write_text(text)

    def rows(self, file):
        with open(self.folder / file) as stream:
            return list(csv.DictReader(stream))

    def gaps(self, folder="out"):
        return [float(row["small_tt_mean_gap"] or 0) for row in self.rows(f"{folder}/table.csv")]

    def test_seeds_change_the_training_and_the_tables_say_what_the_runs_do(self):
        printed = self.bellman(*WORDS, "--seeds", 3).stdout
        self.assertIn("On heat, grid is left out: grid takes up to 4 states", printed)
        runs = [self.summary(f"out/runs/spring/seed-{seed}") for seed in (1, 2, 3)]
        self.assertEqual(len({run["tests"]["a"]["lqr"]["mean_cost"] for run in runs}), 1)
        self.assertEqual([[run["controllers"][name]["reused"] for name in ("lqr", "grid", "small_tt")] for run in runs],
                         [[False] * 3, [True, True, False], [True, True, False]])
        gaps = [run["tests"]["a"]["small_tt"]["mean_gap"] for run in runs]
        self.assertEqual(len(set(gaps)), 3)

        spring, noisy, heat = self.rows("out/table.csv")
        self.assertEqual([row["problem"] for row in (spring, noisy, heat)], ["spring", "noisy", "heat"])
        np.testing.assert_allclose([float(spring[f"small_tt_{key}"]) for key in ("mean_gap", "gap_deviation", "runs")],
                                   [np.mean(gaps), np.std(gaps, ddof=1), 72])
        self.assertEqual((noisy["lqr_mean_gap"], heat["grid_train_seconds"]), ("", ""))
        self.assertEqual(len(self.rows("out/runs.csv")), 3 * (4 + 3 + 3))
        latex = (self.folder / "out/table.tex").read_text()
        self.assertIn(r"problem &  & lqr & small\_tt & grid \\", latex)
        self.assertRegex(latex, r"spring & gap & [\d.]+ \\% & [\d.e-]+ ± [\d.e-]+ \\%")
        self.assertIn("noisy & cost", latex)
        for name in "gap-training", "gap-call":
            figure = ElementTree.parse(self.folder / f"out/{name}.svg")
            self.assertEqual(len(figure.findall("{*}path")), 3 + 5)

    def test_it_goes_on_after_a_kill_and_runs_on_ranks(self):
        with subprocess.Popen([PROGRAM, *WORDS, "--seeds", "2"], cwd=self.folder, stderr=subprocess.DEVNULL,
                              stdout=subprocess.DEVNULL) as job:
            while job.poll() is None and not (self.folder / "out/runs/spring/seed-2/summary.json").exists():
                pass
            job.send_signal(signal.SIGKILL)
        self.assertRegex(self.bellman(*WORDS, "--seeds", 2).stderr, "[2-6] of 6 runs were there")
        as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
        self.call("mpirun", *as_root, "--oversubscribe", "--mca", "btl", "self,vader", "--mca", "mpi_yield_when_idle",
                  "1",
                  "-n", 2, PROGRAM, *WORDS[:-1], "ranks", "--seeds", 2, "--threads", 1, timeout=300)
        np.testing.assert_allclose(self.gaps("ranks"), self.gaps(), rtol=1e-4)
        self.assertEqual(json.loads((self.folder / "ranks/benchmark.json").read_text())["machine"]["ranks"], 2)

    def test_a_slip_in_any_file_shows_before_any_work(self):
        (self.folder / "heat.toml").write_text('problem = { plugin = "heat-reaction", dimenson = 5 }')
        self.assertRegex(self.bellman(*WORDS, status=2).stderr, "heat.toml:1:.*Did you mean 'dimension'")
        self.assertFalse((self.folder / "out").exists())
        self.assertIn("the same name", self.bellman("benchmark", "spring.toml", "spring.toml", status=2).stderr)
        self.assertIn("has no key 'problem'", self.bellman("benchmark", "spring.toml", "--controllers",
                                                           EXPERIMENTS / "gallery/maglev.toml", status=2).stderr)

    def test_a_sweep_trains_once_what_no_swept_key_touches(self):
        sweep = "[sweep]\ncontroller.grid.nodes = [11, 21]\nseeds = 2\n"
        (self.folder / "e.toml").write_text(SPRING % DYNAMICS + CONTROLLERS + sweep)
        for flags in [], ["--fresh"]:
            self.bellman("run", "e.toml", "--out", "out", *flags)
            records = [self.summary(f"out/{point['folder']}")["controllers"]
                       for point in self.summary("out")["sweep"]["points"]]
            self.assertEqual([sum(not each[name]["reused"] for each in records)
                              for name in ("lqr", "small_tt", "grid")],
                             [1, 2, 2])


main()
