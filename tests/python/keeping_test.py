"""Work is never lost: checkpoints, reuse, and runs that fail."""

import random
import resource
import shutil
import signal
import subprocess
import time

import support
from support import BUILD, PROGRAM, TEST_PLUGINS

EXPERIMENT = """
problem = { plugin = "allen-cahn", dimension = 6, horizon = 0.5 }
time = { step = 0.005, value_step = 0.025 }
test.a = { plugin = "smooth", count = 16 }
[controller]
lqr = "lqr"
tt = { samples.count = 400, ansatz = { degree = 4, rank = 4 }, pilot = "lqr" }
mpc = { plugin = "mpc", value = "tt" }
"""
MORE = """
sized = { samples.count = 400, ansatz = { degree = 4, rank = "auto", max_rank = 5 }, feedback = "regression" }
rounds = { samples.count = 400, ansatz = { degree = 4, rank = 4 }, adaptive_rounds = 1 }
policy = { samples.count = 400, ansatz = { plugin = "kernel", centres = 50 }, solver = "policy-iteration" }
"""


class KeepingTest(support.SandboxTest):
    def setUp(self):
        super().setUp()
        (self.folder / "e.toml").write_text(EXPERIMENT)

    def run_into(self, folder, *words, **more):
        return self.bellman("run", "e.toml", "--out", folder, "--plugins", TEST_PLUGINS, *words, **more)

    def files(self, folder, pattern="*"):
        root = self.folder / folder
        return {str(path.relative_to(root)): path.read_bytes() for path in root.rglob(pattern)
                if path.is_file() and ".bellman" not in str(path)}

    def reused(self, *words):
        self.run_into("out", *words)
        return [name for name, entry in self.summary("out")["controllers"].items() if entry["reused"]]

    def assert_same_numbers(self, folder, other):
        for pattern in ("*.npz", "a.csv"):
            self.assertEqual(self.files(folder, pattern), self.files(other, pattern))
        records = [[entry["training"] for entry in self.summary(each)["controllers"].values()]
                   for each in (folder, other)]
        self.assertEqual(*records)

    def test_runs_that_are_killed_at_random_moments_end_with_the_same_numbers(self):
        (self.folder / "e.toml").write_text(EXPERIMENT + MORE)
        self.run_into("whole")
        chance = random.Random(1)
        messages = ""
        for _ in range(200):
            process = subprocess.Popen([PROGRAM, "run", "e.toml", "--out", "broken"], cwd=self.folder, text=True,
                                       stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
            for _ in range(chance.randint(1, 25)):
                messages += process.stderr.readline()
            time.sleep(chance.uniform(0, 0.01))
            process.send_signal(chance.choice([signal.SIGKILL, signal.SIGINT]))
            process.stderr.close()
            if process.wait() == 0:
                break
        self.run_into("broken")
        self.assertGreater(messages.count("resuming from the checkpoint"), 1)
        self.assert_same_numbers("whole", "broken")
        self.assertEqual(list((self.folder / "broken").rglob("*.tmp")), [])

    def test_a_full_disk_leaves_the_earlier_results_whole(self):
        self.run_into("out")
        before = self.files("out")
        failed = self.run_into("out", "--set", "seed=2", status=1,
                               preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (70000, 70000)))
        self.assertIn("cannot write it", failed.stderr)
        self.assertEqual(self.files("out"), before)
        self.assertIn("resuming", self.run_into("out", "--set", "seed=2").stderr)
        self.run_into("whole", "--set", "seed=2")
        self.assert_same_numbers("whole", "out")

    def test_only_controllers_whose_inputs_changed_train_again(self):
        self.assertEqual(self.reused(), [])
        first = self.summary("out")["controllers"]["tt"]
        self.assertEqual(self.reused("--set", "test.a.count=8", "--threads", 1), ["lqr", "tt", "mpc"])
        again = self.summary("out")["controllers"]["tt"]
        self.assertEqual([again["train_seconds"], again["training"]], [first["train_seconds"], first["training"]])
        self.assertEqual(self.reused("--fresh"), [])
        self.assertEqual(self.reused("--set", "controller.tt.ansatz.rank=3"), ["lqr"])
        self.assertEqual(self.reused("--set", "problem.diffusion=0.3"), [])

    def test_a_rebuilt_plugin_or_a_damaged_checkpoint_trains_again(self):
        (self.folder / "own").mkdir()
        level = self.bellman("run", "e.toml", "--out", "out") and self.summary("out")["machine"]["instruction_level"]
        copy = shutil.copy(BUILD / "lib/bellman" / level / "als.so", self.folder / "own")
        self.assertEqual(self.reused("--plugins", "own"), ["lqr", "tt", "mpc"])
        with open(copy, "ab") as file:
            file.write(b"rebuilt")
        self.assertEqual(self.reused("--plugins", "own"), ["lqr"])
        (self.folder / "out/.bellman-work/tt").write_bytes(b"PK")
        self.assertEqual(self.reused("--plugins", "own"), ["lqr", "mpc"])

    def test_a_plugin_that_throws_is_named_and_the_earlier_results_are_kept(self):
        self.run_into("out")
        before = self.files("out")
        for when, message in [("fit", "no such core"), ("prepare", "not ready")]:
            self.run_into("out", "--set", f"controller.tt.regressor={{plugin='throwing',when='{when}'}}", status=1)
            controllers = self.summary("out")["controllers"]
            self.assertRegex(controllers["tt"]["error"], f"'throwing'.* threw: {message}")
            self.assertEqual(controllers["lqr"]["status"], "ok")
            self.assertEqual(list(self.files("out/controllers")), ["lqr.npz"])
            self.assertEqual(self.files("out/earlier"), before)

    def test_only_keeps_the_other_controllers_of_the_same_problem(self):
        self.run_into("out")
        self.run_into("out", "--only", "lqr")
        self.assertEqual(len(self.files("out/controllers")), 3)
        self.run_into("out", "--only", "lqr", "--set", "problem.diffusion=0.3")
        self.assertEqual(list(self.files("out/controllers")), ["lqr.npz"])


support.main()
