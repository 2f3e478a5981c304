"""A function as a controller, and classes as plugins: in Python, and from the command line."""

import os
import sys

import numpy as np
from support import PACKAGES, ROOT, SandboxTest, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402
from bellman import plugins  # noqa: E402

SPRING = bellman.Problem(states=["x", "v"], controls="u", horizon=2, bounds=[-3, 3], running_cost="x^2 + v^2 + u^2",
                         dynamics={"x": "v", "v": "-x - x^3 + u"}, terminal_cost="x^2")
TABLES = {"time": {"step": 0.05}, "test": {"random": {"count": 300}}}
STATES = np.random.default_rng(1).uniform(-1, 1, (12, 2))


def damper(time, states):
    return -(1 + time) * states[:, 1:]


class PythonMethods(SandboxTest):
    def solve(self, out="out", threads=0, **controllers):
        return bellman.solve(SPRING, self.folder / out, progress=False, threads=threads, controller=controllers,
                             **TABLES)

    def test_a_policy_gets_whole_batches_and_costs_what_the_same_law_does(self):
        lqr = self.solve("first", lqr="lqr").controller("lqr")
        sizes = []

        def copy(time, states):
            sizes.append(len(states))
            return lqr.control(time, states)

        run = self.solve(mine=bellman.Policy(copy), lqr={"plugin": "lqr"}, optimum="optimum")
        scores = run.summary["tests"]["random"]
        self.assertAlmostEqual(scores["mine"]["mean_gap"], scores["lqr"]["mean_gap"], places=12)
        self.assertEqual(sizes[:41], [300] * 41)
        self.assertEqual(run.summary["experiment"]["controller"]["optimum"]["start"], "lqr")
        np.testing.assert_array_equal(run.controller("mine").simulate(STATES).cost, lqr.simulate(STATES).cost)

    def test_an_exception_is_the_failure_of_that_controller_alone(self):
        def late(time, states):
            return damper(time, states) * (1 if time < 1 else {}["gain"])

        run = self.solve(late=bellman.Policy(late), wide=bellman.Policy(lambda t, x: x),
                         lost=bellman.Policy(lambda t, x: np.full(len(x), np.nan)),
                         strong=bellman.Policy(lambda t, x: 100 + x[:, 0]), mpc="mpc", optimum="optimum")
        records, scores = run.summary["controllers"], run.summary["tests"]["random"]
        self.assertRegex(records["late"]["error"], r"KeyError: 'gain' \(.*python_methods_test.py:\d+\)")
        self.assertIn("(300, 2). For 300 states they need (300, 1)", records["wide"]["error"])
        self.assertEqual(scores["lost"]["failures"], {"blow-up": 300})
        self.assertEqual(run.controller("strong").control(0, [0.0, 0.0]), [3])
        self.assertEqual((scores["optimum"]["succeeded"], run.summary["recommended"]), (300, "mpc"))

    def test_ctrl_c_in_a_policy_ends_the_run(self):
        def interrupted(time, states):
            raise KeyboardInterrupt

        with self.assertRaises(KeyboardInterrupt):
            self.solve(mine=bellman.Policy(interrupted), lqr="lqr")

    def test_a_policy_is_verified_and_compared(self):
        policy = bellman.Policy(damper)
        with self.assertRaisesRegex(bellman.InputError, "no problem of its own"):
            bellman.verify(policy, self.folder / "v")
        verdict = bellman.verify(policy, self.folder / "v", count=100, problem=SPRING, time={"step": 0.05})
        self.assertEqual((verdict.count, verdict.failures), (100, 0))
        run = self.solve(mine=policy, lqr="lqr")
        self.assertGreater(bellman.verify(policy, self.folder / "v", count=100, max_gap=0.001).failures, 50)

        other = bellman.compare({"lqr": run.controller("lqr"), "again": policy}, self.folder / "c", states=STATES)
        self.assertEqual(list(other.summary["controllers"]), ["lqr", "again", "optimum"])
        self.assertAlmostEqual(other.summary["tests"]["states"]["again"]["mean_cost"],
                               run.controller("mine").simulate(STATES).cost.mean(), places=12)
        self.assertIn("mine", bellman.compare([run], self.folder / "c").summary["tests"]["random"])
        np.save(self.folder / "x.npy", STATES)
        self.assertIn("a function in a Python that has ended",
                      self.bellman("simulate", "out/controllers/mine.npz", "--states", "x.npy", status=2).stderr)

    def test_a_policy_on_a_mesh_sees_all_the_nodes(self):
        widths = set()

        def nothing(time, states):
            widths.add(states.shape[1])
            return np.zeros((len(states), 1))

        problem = {"plugin": "formula", "states": "y[30]", "controls": "u", "horizon": 0.2,
                   "running_cost": "y @ y + u^2",
                   "points": np.linspace(0, 1, 30)[:, None], "dynamics": {"y": "u - y"}}
        bellman.solve(problem, self.folder / "out", progress=False, controller={"mine": bellman.Policy(nothing)},
                      test={"a": {"count": 4}}, time={"step": 0.05})
        self.assertEqual(widths, {30})

    def test_the_stage_agrees_with_differences_and_with_the_optimum(self):
        stages = []

        @plugins.plugin("looking")
        class Looking(plugins.Controller):
            def law(self, arrays):
                stages.append(self.stage)
                return damper

        optimum = self.solve(own="looking", optimum="optimum").controller("optimum").evaluate(STATES)
        stage, controls, nudge = stages[0], STATES[:, :1], np.array([1e-6, 0])
        slopes = stage.linearise(3, STATES, controls)
        for exact, above, below in zip((slopes.next_x[..., 0], slopes.cost_x[:, 0]),
                                       stage.advance(3, STATES + nudge, controls),
                                       stage.advance(3, STATES - nudge, controls)):
            np.testing.assert_allclose(exact, (above - below) / 2e-6, atol=1e-8)
        np.testing.assert_allclose(slopes.cost_u, 0.1 * controls, atol=3e-3)
        paths = stage.optimal_paths(STATES)
        self.assertTrue(paths.solved.all())
        np.testing.assert_allclose(paths.values[:, 0], optimum.value, rtol=1e-5)
        np.testing.assert_allclose(paths.costates[:, 0], optimum.gradient, atol=5e-3)
        np.testing.assert_allclose(paths.states[:, 8], stage.advance(7, paths.states[:, 7], paths.controls[:, 7])[0])
        np.testing.assert_allclose(paths.costates[:, -1], stage.terminal_cost(paths.states[:, -1])[1])
        with self.assertRaisesRegex(bellman.InputError, "no step 40"):
            stage.advance(40, STATES, controls)

    def test_new_writes_plugins_that_conform_run_and_load(self):
        np.save(self.folder / "x.npy", np.full((2, 4), 0.5))
        short = ["--set", "problem.horizon=0.2"]
        for kind in "sampler", "controller", "ansatz":
            with self.subTest(kind):
                self.bellman("new", kind, f"own-{kind}", "--python")
                file = f"own-{kind}/own-{kind}.toml"
                self.assertIn("all its plugins pass", self.bellman("check", "--methods", file, *short).stderr)
                for threads in 1, 2:
                    self.bellman("run", file, *short, "--out", f"{kind}{threads}", "--threads", threads)
                one, two = (self.summary(f"{kind}{threads}")["tests"]["random"]["own"] for threads in (1, 2))
                self.assertEqual((one["succeeded"], one["mean_cost"]), (1000, two["mean_cost"]))
                self.assertLess(one["mean_gap"], 0.02)
                self.assertIn(",ok", self.bellman("simulate", f"{kind}1/controllers/own.npz", "--states", "x.npy",
                                                  "--plugins", f"own-{kind}").stdout)
        self.assertIn("spread = 0.4", self.bellman("plugins", "own-sampler", "--plugins", "own-sampler").stdout)
        self.assertIn("no form in C", self.bellman("export", "ansatz1/controllers/own.npz", "--out", "c", "--plugins",
                                                   "own-ansatz", status=2).stderr)
        self.assertIn("no solver", self.bellman("new", "solver", "mine", "--python", status=2).stderr)

    def test_slips_in_a_file_are_named_and_no_other_script_is_run(self):
        self.bellman("new", "ansatz", "mine", "--python")
        (self.folder / "mine/lqr.py").write_text("raise SystemExit('this is no plugin')")
        file = self.folder / "mine/mine.py"
        sound = file.read_text()
        slips = [("2 * half[:, 1:]", "half[:, 1:]", "gradient of the ansatz does not match"),
                 ("def fit(", "def fits(", "lacks the method fit"),
                 ("import numpy", "import nympu", r"No module named 'nympu' \(.*mine.py:\d+\)"),
                 ("return {", "return 1, {", "must return a dict of arrays")]
        for old, new, message in slips:
            file.write_text(sound.replace(old, new))
            done = self.bellman("check", "--methods", "mine/mine.toml", "--set", "problem.horizon=0.2", status=2)
            self.assertRegex(done.stderr, message)
        file.write_text(sound)
        self.assertRegex(self.bellman("check", "mine/mine.toml", "--set", "controller.own.ansatz.cutoff=-1",
                                      status=2).stderr, "cutoff.*at least 0")
        self.assertIn("/no does not start", self.bellman("check", "mine/mine.toml", status=2,
                                                         env=os.environ | {"BELLMAN_PYTHON": "/no"}).stderr)

    def test_the_examples_beat_lqr(self):
        for name in "scipy_value", "own_policy":
            with self.subTest(name):
                self.call(sys.executable, "-B", ROOT / f"docs/examples/{name}.py",
                          env={**os.environ, "PYTHONPATH": PACKAGES})
                scores = self.summary(f"results/{name}")["tests"]["random"]
                self.assertEqual(scores["own"]["succeeded"], 200)
                self.assertLess(scores["own"]["mean_gap"], scores["lqr"]["mean_gap"] / 10)


main()
