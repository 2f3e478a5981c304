"""Constraints, angles and several optima, against closed forms and outside optima."""

import io
import sys

import numpy as np
from support import DATA, EXPERIMENTS, PACKAGES, SandboxTest, TEST_PLUGINS, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

GALLERY = EXPERIMENTS / "gallery"
SOLVERS = 'controller = { lqr = "lqr", mpc = { plugin = "mpc", start = "lqr" }, optimum = "optimum" }\n'
CART = """[problem]
plugin = "formula"
states = ["x", "v"]
controls = ["u"]
horizon = 1
domain = [[-0.1, 0], [0.5, 1]]
dynamics = { x = "v", v = "u" }
running_cost = "0.5*u^2"
"""
GIVEN = '[time]\nstep = 0.005\n[test.given]\nplugin = "file"\npath = "states.csv"\n'


def table(text):
    return np.atleast_1d(np.genfromtxt(io.StringIO(text), delimiter=",", names=True, dtype=None, encoding=None))


class Constraints(SandboxTest):
    def solve(self, text, states, *flags):
        (self.folder / "own.toml").write_text(SOLVERS + text + GIVEN)
        (self.folder / "states.csv").write_text(states)
        self.said = self.bellman("run", "own.toml", "--out", "out", *flags).stdout
        rows = table((self.folder / "out/tests/given.csv").read_text())
        return {name: rows[rows["controller"] == name] for name in set(rows["controller"])}

    def refusal(self, line):
        (self.folder / "own.toml").write_text(CART + line)
        return self.bellman("check", "own.toml", status=2).stderr

    def test_formulas_and_cpp_reach_the_optimum_of_bryson_and_ho(self):
        formulas = CART + 'constraints = ["x <= 1/9"]\nterminal_constraints = ["x == 0 && v == -1"]\n'
        for text in [formulas, '[problem]\nplugin = "walled"\n']:
            runs = self.solve(text, "0,1\n", "--plugins", TEST_PLUGINS)
            for name in ["mpc", "optimum"]:
                self.assertEqual(runs[name]["status"][0], "ok")
                self.assertAlmostEqual(runs[name]["cost"][0], 4, delta=1e-3)
                self.assertLess(runs[name]["excess"][0], 1e-6)
            self.assertLess(runs["lqr"]["cost"][0], 1)
            self.assertEqual(self.summary("out")["tests"]["given"]["lqr"]["runs_with_excess"], 1)
            self.assertEqual(self.summary("out")["recommended"], "mpc")

    def test_a_soft_constraint_is_kept_as_far_as_its_price_makes_that_worth_while(self):
        # To lose the speed s in one second costs s^2/2, so s is the price, up to the whole speed of 1.
        for price, cost in [(0.25, 0.25**2 / 2 + 0.25 * 0.75), (3, 0.5)]:
            soft = f'soft_constraints = [{{ constraint = "v <= 0", price = {price}, terminal = true }}]\n'
            self.assertAlmostEqual(self.solve(CART + soft, "0,1\n")["optimum"]["cost"][0], cost, delta=1e-5)

    def test_a_hopeless_start_is_infeasible_and_brakes_as_hard_as_it_can(self):
        runs = self.solve(CART + 'bounds = [-2, 2]\nconstraints = ["x <= 0.1"]\n', "0,1\n0,0.5\n")
        for name in ["mpc", "optimum"]:
            self.assertEqual(list(runs[name]["status"]), ["infeasible", "ok"])
            self.assertEqual(self.summary("out")["tests"]["given"][name]["failures"]["infeasible"], 1)
        # Full braking stops at x = 0.25, and x has the standard deviation 0.1/sqrt(12).
        self.assertAlmostEqual(runs["mpc"]["excess"][0] / (0.15 / (0.1 / 12**0.5)), 1, delta=0.03)
        self.bellman("run", "own.toml", "--out", "drawn", "--set", "test = { random = { count = 32 } }")
        self.assertEqual(self.summary("drawn")["tests"]["random"]["optimum"]["succeeded"], 32)

    def test_bad_constraints_are_refused_with_their_place(self):
        self.assertRegex(self.refusal('constraints = ["x >= 1", "v <= 5", "x <= 0.5"]'),
                         r"own.toml:9.*'x >= 1' and 'x <= 0.5' contradict each other")
        self.assertRegex(self.refusal('constraints = ["x + 1"]'), r"own.toml:9.*must be a comparison")
        self.assertRegex(self.refusal('terminal_constraints = ["x = 1"]'), r"own.toml:9.*Write ==")
        self.assertRegex(self.refusal('constraints = ["x == 1"]'), r"own.toml:9.*terminal_constraints")
        self.assertRegex(self.refusal('periods = { x = 1, v = 2 }'), r"own.toml:9.*adding 2 to v changes the dynamics")

    def test_an_index_stands_for_each_state(self):
        text = """[problem]
plugin = "formula"
states = ["y[3]"]
controls = ["u[3]"]
horizon = 1
dynamics = { "y[i]" = "u[i]" }
running_cost = "sum(i = 1:3, u[i]^2)"
constraints = ["-5 <= y[i] <= 1 - t"]
terminal_constraints = ["y[j] <= y[i] - 1 for i = 1:3, j = i + 1:3"]
"""
        # All start at 0, the first may not end above it, and so the others end at -1 and -2.
        self.assertAlmostEqual(self.solve(text, "0,0,0\n")["optimum"]["cost"][0], 5, delta=1e-4)

    def test_the_optimum_leaves_a_saddle_point(self):
        text = """[problem]
plugin = "formula"
states = ["x", "y", "heading"]
controls = ["v", "w"]
horizon = 4
dynamics = { x = "v*cos(heading)", y = "v*sin(heading)", heading = "w" }
running_cost = "x^2 + 5*y^2 + 0.1*heading^2 + 0.1*(v^2 + w^2)"
"""
        costs = self.solve(text, "0,1,0\n0,0.5,0\n", "--only", "optimum")["optimum"]["cost"]
        np.testing.assert_allclose(costs, [2.5292, 1.0257], rtol=1e-3)  # standing still costs 20 and 5

    def test_files_of_format_3_give_the_costs_that_they_gave(self):
        folder = DATA / "format-3"
        for name, costs in zip(["lqr", "paths", "mpc", "optimum"], np.loadtxt(folder / "costs.csv", delimiter=",")):
            done = self.bellman("simulate", folder / f"{name}.npz", "--states", folder / "states.csv")
            np.testing.assert_allclose(table(done.stdout)["cost"], costs, rtol=1e-4, err_msg=name)

    def test_a_file_of_format_4_gives_the_costs_that_it_gave(self):
        folder = DATA / "format-4"
        done = self.bellman("simulate", folder / "mpc.npz", "--states", folder / "states.csv")
        np.testing.assert_allclose(table(done.stdout)["cost"], np.loadtxt(folder / "costs.csv"), rtol=1e-4)

    def default_run(self, name):
        self.said = self.bellman("run", GALLERY / f"{name}.toml", "--out", "out", "--set", "test.random.count=32",
                                 "--set", 'controller = { paths = "paths", mpc = "mpc", optimum = "optimum" }').stdout
        optima = np.loadtxt(DATA / f"gallery/{name}-costs.csv", skiprows=1)
        runs = {each: table(self.bellman("simulate", f"out/controllers/{each}.npz", "--states",
                                         DATA / f"gallery/{name}-states.csv").stdout)
                for each in ["paths", "mpc", "optimum"]}
        self.assertEqual({status for run in runs.values() for status in run["status"]}, {"ok"})
        return runs, {each: run["cost"] / optima - 1 for each, run in runs.items()}

    def test_the_tanks_do_not_overflow(self):
        runs, gaps = self.default_run("four-tank")
        for name, gap, excess in [("paths", 2e-2, 5e-3), ("mpc", 1e-4, 1e-5), ("optimum", 1e-4, 1e-5)]:
            self.assertLess(abs(gaps[name].mean()), gap, name)
            self.assertLess(runs[name]["excess"].max(), excess, name)

    def test_the_pendulum_swings_up_and_a_turn_changes_nothing(self):
        _, gaps = self.default_run("pendulum-gym")
        self.assertIn("against the best optimum found", self.said)
        self.assertAlmostEqual(self.summary("out")["periods"][0], 2 * np.pi)
        for name, gap in [("paths", 3e-2), ("mpc", 1e-2), ("optimum", 2e-3)]:
            self.assertLess(gaps[name].mean(), gap, name)
        (self.folder / "turns.csv").write_text(f"0.2,0.1\n{0.2 - 4 * np.pi},0.1\n")
        done = self.bellman("simulate", "out/controllers/paths.npz", "--states", "turns.csv")
        first, second = table(done.stdout)["cost"]
        self.assertAlmostEqual(first / second, 1, delta=1e-4)
        self.check_a_callers_own_loop(bellman.load(self.folder / "out/controllers/mpc.npz"))

    def check_a_callers_own_loop(self, mpc):
        """Near the bottom, fresh solves would dither between the swings to either side."""
        starts = np.random.default_rng(1).uniform([np.pi - 0.3, -0.5], [np.pi + 0.3, 0.5], (20, 2))
        runs = mpc.simulate(starts, paths=True)
        for k in range(30):
            seen = runs.states[:, k]
            if k > 0:  # as a simulator reports it: rounded, and with the angle wrapped
                seen = seen.astype(np.float32).astype(float)
                seen[:, 0] = np.angle(np.exp(1j * seen[:, 0]))
            np.testing.assert_allclose(mpc.control(k * mpc.step, seen), runs.controls[:, k], atol=0.05)
        elsewhere = 30 * mpc.step
        np.testing.assert_array_equal(mpc.control(elsewhere, -starts), mpc.evaluate(-starts, elsewhere).control)


main()
