"""Small runs on 1, 2 and 3 ranks of this machine."""

import os
import signal
import subprocess

import numpy as np
import support
from support import PROGRAM, TEST_PLUGINS

HEAD = """
problem = { plugin = "allen-cahn", dimension = 5, horizon = 0.3 }
time = { step = 0.005, value_step = 0.025 }
test = { a = { plugin = "smooth", count = 27 }, tiny = { plugin = "constant", count = 3 } }
[controller]
"""
TRAIN = 'tt = { samples.count = 403, ansatz = { degree = 4, rank = 4 }, pilot = "lqr" }\n'
MORE = """
policy = { samples.count = 800, ansatz = { degree = 2, rank = 3 }, solver = "policy-iteration" }
rounds = { samples.count = 150, ansatz = { degree = 4, rank = 3 }, adaptive_rounds = 1 }
sized = { samples.count = 400, ansatz = { degree = 4, rank = "auto", max_rank = 4 } }
fixed = { samples = { plugin = "file", path = "x.npy" }, ansatz = { degree = 2, coordinates = "principal" } }
sparse = { ansatz = { plugin = "sparse-polynomial", order = 12 }, regressor = { plugin = "greedy", origin_weight = 1 } }
spline = { samples.count = 400, ansatz = { basis = "spline", rank = 3 }, regressor.control_weight = 1 }
network = { samples.count = 400, ansatz = "neural-network", regressor = { iterations = 5, first_iterations = 20 } }
optimum = "optimum"
"""


def mpirun(ranks, *words):
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return ["mpirun", *as_root, "--oversubscribe", "--mca", "btl", "self,vader", "--mca", "mpi_yield_when_idle", "1",
            "-n", str(ranks), str(PROGRAM), "run", "e.toml", "--threads", "1", "--plugins", str(TEST_PLUGINS), *words]


class MpiTest(support.SandboxTest):
    def run_on(self, ranks, folder, *words, **more):
        return self.call(*mpirun(ranks, "--out", folder, *words), timeout=300, **more)

    def assert_agree(self, folder, other):
        for name in self.summary(folder)["tests"]:
            costs = [np.loadtxt(self.folder / each / f"tests/{name}.csv", delimiter=",", skiprows=1, usecols=(2, 3))
                     for each in (folder, other)]
            np.testing.assert_allclose(*costs, rtol=1e-7)
        for name, entry in self.summary(folder)["controllers"].items():
            record = self.summary(other)["controllers"][name]["training"]
            for field in ("samples", "dropped", "ranks"):
                self.assertEqual(entry["training"].get(field), record.get(field))

    def test_any_number_of_ranks_gives_the_numbers_of_one_process(self):
        (self.folder / "e.toml").write_text(HEAD + TRAIN + MORE)
        np.save(self.folder / "x.npy", np.random.default_rng(1).uniform(-2, 2, (301, 5)))
        self.bellman("run", "e.toml", "--out", "plain")
        for ranks in (1, 2, 3):
            printed = self.run_on(ranks, f"on{ranks}").stdout
            self.assertEqual(printed.count("a: 27 states"), 1)
            self.assertEqual(self.summary(f"on{ranks}")["machine"]["ranks"], ranks)
            self.assert_agree("plain", f"on{ranks}")

    def test_mpich_gives_the_same_numbers(self):
        (self.folder / "e.toml").write_text(HEAD + TRAIN)
        self.bellman("run", "e.toml", "--out", "plain")
        self.call("mpiexec.mpich", "-n", 2, PROGRAM, "run", "e.toml", "--out", "two", timeout=300,
                  env={**os.environ, "UCX_TLS": "self,posix"})
        self.assertEqual(self.summary("two")["machine"]["ranks"], 2)
        self.assert_agree("plain", "two")

    def test_the_tasks_of_srun_are_independent_runs(self):
        (self.folder / "e.toml").write_text(HEAD + 'lqr = "lqr"')
        slurm = {**os.environ, "SLURM_STEP_NUM_TASKS": "4", "SLURM_NTASKS": "4", "SLURM_PROCID": "2"}
        for name, own in {"pmix": {"PMIX_RANK": "2"}, "pmi2": {"PMI_SIZE": "4", "PMI_RANK": "2"}}.items():
            self.bellman("run", "e.toml", "--out", name, env={**slurm, **own})
            self.assertEqual(self.summary(name)["machine"]["ranks"], 1)
        self.assertIn("Give openmpi or mpich",
                      self.bellman("run", "e.toml", env={**slurm, "BELLMAN_MPI": "yes"}, status=2).stderr)

    def test_under_another_launcher_the_user_names_the_library(self):
        (self.folder / "e.toml").write_text(HEAD + 'lqr = "lqr"')
        hydra = ["mpiexec.mpich", "-n", 2, "env", "-u", "MPI_LOCALNRANKS", "UCX_TLS=self,posix", "BELLMAN_MPI=mpich"]
        words = mpirun(2)
        open_mpi = [*words[:words.index(str(PROGRAM))], "env", "-u", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS=2",
                    "SLURM_STEP_TASKS_PER_NODE=2(x1)", "BELLMAN_MPI=openmpi"]
        for launcher in hydra, open_mpi:
            self.call(*launcher, PROGRAM, "run", "e.toml", "--out", launcher[0], timeout=300)
            self.assertEqual(self.summary(launcher[0])["machine"]["ranks"], 2)

    def test_a_rank_says_if_it_is_bound_to_less_than_its_share(self):
        (self.folder / "e.toml").write_text(HEAD + 'lqr = "lqr"')
        self.bellman("run", "e.toml", "--out", "plain")
        has_more_cores = self.summary("plain")["machine"]["threads"] > 1
        for binding in "hwthread", "none":
            launcher, *words = mpirun(1)
            messages = self.call(launcher, "--bind-to", binding, *words, timeout=300).stderr
            self.assertEqual("has bound each rank to 1 of" in messages, has_more_cores and binding != "none")

    def test_noise_and_sweeps_are_spread_too(self):
        (self.folder / "e.toml").write_text(HEAD + TRAIN + "[sweep]\nproblem.noise = [0.2]\n")
        self.bellman("run", "e.toml", "--out", "plain")
        self.run_on(2, "two")
        point = self.summary("two")["sweep"]["points"][0]["folder"]
        self.assert_agree(f"plain/{point}", f"two/{point}")

    def test_what_crosses_ranks_does_not_grow_with_the_samples(self):
        (self.folder / "e.toml").write_text(HEAD + TRAIN)
        traffic = []
        for count in (400, 3200):
            self.run_on(2, "out", "--set", f"controller.tt.samples.count={count}",
                        "--set", "controller.tt.regressor.tolerance=0")
            traffic.append(self.summary("out")["controllers"]["tt"]["exchanged_bytes"])
        self.assertEqual(*traffic)

    def test_a_regressor_that_cannot_be_spread_says_so_once(self):
        (self.folder / "e.toml").write_text(HEAD + 'tt.regressor = "breaking"\n')
        self.assertEqual(self.run_on(2, "out", status=2).stderr.count("breaking cannot be spread"), 1)
        self.assertFalse((self.folder / "out").exists())

    def test_a_plugin_that_throws_on_one_rank_fails_on_all_and_the_rest_go_on(self):
        bad = 'bad.regressor = { plugin = "throwing", when = "last-rank" }\n'
        (self.folder / "e.toml").write_text(HEAD + bad + TRAIN)
        self.run_on(3, "out", status=1)
        controllers = self.summary("out")["controllers"]
        self.assertRegex(controllers["bad"]["error"], "'throwing'.*no such core")
        self.assertEqual(controllers["tt"]["status"], "ok")

    def test_a_rank_that_dies_ends_the_job_which_resumes_on_another_number(self):
        (self.folder / "e.toml").write_text(HEAD.replace("0.3", "3") + TRAIN.replace("403", "1500"))
        self.bellman("run", "e.toml", "--out", "plain")
        with subprocess.Popen(mpirun(2, "--out", "out"), cwd=self.folder, stderr=subprocess.PIPE, text=True) as job:
            next(line for line in job.stderr if "step 12/" in line)
            ranks = self.call("pgrep", "--parent", job.pid).stdout.split()
            os.kill(int(ranks[-1]), signal.SIGKILL)
            job.communicate(timeout=60)
        self.assertNotEqual(job.returncode, 0)
        self.assertIn("resuming from the checkpoint", self.run_on(3, "out").stderr)
        self.assert_agree("plain", "out")


support.main()
