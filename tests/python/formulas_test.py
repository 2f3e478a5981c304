"""Formulas mean what they say at every step, in Bellman and in exported C."""

import re

import numpy as np
from lasting import LastingTest
from scipy.linalg import expm, solve_discrete_are
from support import DATA, TEST_PLUGINS, main

SCALAR = 'plugin = "formula"\nstates = "x"\ncontrols = "u"\n'


class Values(LastingTest):
    def test_each_formula_at_every_step(self):
        t = np.arange(101)
        cases = {
            "select(3 < t < 6, 1, 0)": (3 < t) & (t < 6), "9 >= t > 2*2 >= 4": (9 >= t) & (t > 4),
            "(3 < t) < 1": t <= 3, "t == 2 == 2 || 0 < t - 7 <= 1": (t == 2) | (t == 8), "mod(t, 49)": t % 49,
            "floor(week)": t // 49, "floor((t - 49)/49)": (t - 49) // 49, "week >= 1": t >= 49,
            "mod(-3*t, 49) + week": -3 * t % 49 + t / 49, "sign(t/49 - 2)": np.sign(t - 98), "(-1)^t": (-1.0)**t,
            "(-1)^floor(week) + pow(-2, mod(t, 4))": (-1.0)**(t // 49) + (-2.0)**(t % 4),
            "floor(2^mod(t, 5))": 2**(t % 5), "steps(week)": 1 + (t >= 49), "w[floor(week) + 1]": 3 + t // 49}
        terms = " + ".join(f"(u[{n + 1}] - ({formula}))^2" for n, formula in enumerate(cases))
        self.train(f"""plugin = "formula"\nstates = "x"\ncontrols = "u[{len(cases)}]"\nsteps = 101\nupdate.x = "u[1]"
            definitions.week = "t/49"\nparameters.w = [3, 4, 5]\nsignals.steps = {{ values = [1, 2], every = 1 }}
            running_cost = "{terms}"\n""", ["lqr", "mpc"])
        for name in "lqr", "mpc":
            self.ask("simulate", name, "0", "--controls", "u.npy")
            for formula, controls in zip(cases, np.load(self.folder / "u.npy")[0].T):
                np.testing.assert_allclose(controls, cases[formula], atol=1e-5, err_msg=f"{name}: {formula}")
        self.assert_exports("mpc")

    def test_a_sign_that_alternates_in_the_update(self):
        self.train(SCALAR + 'steps = 5\nupdate.x = "(-1)^t*x + (-0.5)^t*u"\nrunning_cost = "x^2 + u^2"\n'
                   'constraints = "(-1)^t*x <= 9"', ["lqr", "optimum"])
        value = 0
        for t in reversed(range(5)):
            value = 1 + value / (1 + 0.25**t * value)
        for name in "lqr", "optimum":
            self.assert_costs(name, "1", value, 1e-6)

    def test_a_chain_of_mixed_kinds_is_refused(self):
        self.assertIn("(a < b) == c", self.refusal(SCALAR + 'steps = 2\nupdate.x = "u"\nrunning_cost = "t > 0 == u"'))

    def test_an_index_is_checked_at_every_step(self):
        self.assertIn("at t = 501 this index is 3", self.refusal(
            SCALAR + 'steps = 1000\nupdate.x = "u"\nparameters.w = [1, 2]\n'
            'running_cost = "(u - w[1 + 2*(t == 501)])^2"'))


class OverTime(LastingTest):
    def check(self, problem, head="", status=0):
        self.write(problem, head=head)
        return self.bellman("check", "e.toml", "--plugins", TEST_PLUGINS, status=status)

    def period(self, term, more=""):
        text = self.check(SCALAR + f'horizon = 4\ndomain = [-7, 7]\ndynamics.x = "u"\nrunning_cost = "u^2 + {term}"\n'
                          + more, "time.step = 0.1").stdout
        found = re.search(r"x has the period (\S+)", text)
        return float(found[1]) if found else 0

    def test_a_period_must_hold_everywhere(self):
        for term in ["select(t > 3.6, 10*x^2, 0)", "(1.01 < t < 1.02)*x^2", "max(0, x - 30)^2", "(u > 99)*x^2"]:
            self.assertEqual(self.period(f"1 - cos(x) + {term}"), 0, term)
        self.assertEqual(self.period("1 - cos(x)", 'diffusion.x = "select(t == 3, x, 1)"'), 0)

    def test_true_periods_are_found(self):
        for term in ["1 - cos(x - t)", "sin(x/2)^2", "abs(sin(0.5*x))", "atan2(sin(x), cos(x))^2", "cos(3*x)*sin(x)",
                     "(mod(x + pi, 2*pi) - pi)^2", "(x - 2*pi*floor(x/(2*pi) + 0.5))^2"]:
            self.assertAlmostEqual(self.period(term), 2 * np.pi, 5, term)
        self.assertEqual([self.period("cos(x*pi/180)"), self.period("(mod(x, 14) - 7)^2")], [360, 14])

    def test_a_given_period_is_tried_at_every_step(self):
        problem = SCALAR + 'horizon = 4\ndynamics.x = "u"\nperiods.x = "2*pi"\nrunning_cost = "u^2 - cos(x) + {}"'
        self.assertIn("so that is no period", self.check(problem.format("(t > 3.6)*x^2"), status=2).stderr)
        self.assertIn("taken on trust", self.check(problem.format("(x > 99)"), "time.step = 0.1").stderr)

    def test_a_saved_controller_keeps_the_period_that_it_was_trained_with(self):
        folder = DATA / "false-period"
        for name in "lqr", "paths":
            got, expected = (np.loadtxt(text.splitlines(), delimiter=",", skiprows=1, usecols=(0, 1, 2)) for text in [
                self.bellman("evaluate", folder / f"{name}.npz", "--states", folder / "states.csv").stdout,
                (folder / f"{name}.csv").read_text()])
            np.testing.assert_allclose(got, expected, 1e-5)

    def test_an_infinite_horizon_refuses_any_dependence_on_the_time(self):
        problem = SCALAR + 'horizon = inf\ndiscount_rate = 0.1\nrunning_cost = "x^2 + u^2"\n'
        loaded = problem + 'dynamics.x = "u - x + load"\nsignals.load = {{ times = [0, 10, 20], values = {} }}'
        plain = problem + 'dynamics.x = "u - x"\n'
        for text in [loaded.format("[0, 5, 0]"), problem + 'dynamics.x = "u - x + (t > 1e15)"',
                     plain + 'constraints = "x <= 5 - (x > 3)*t"', plain + 'diffusion.x = "1 + (10 < t < 11)"',
                     plain + 'reference = "10 < t < 11"']:
            self.assertIn("depends on the time", self.check(text, status=2).stderr)
        self.check(plain + "diffusion.x = 1")
        self.check('plugin = "linear"\nA = -1\nB = 1\nhorizon = inf\ndiscount_rate = 0.1')
        for between in "held", "linear":
            self.check(loaded.format(f'[2, 2, 2], between = "{between}"'))

    def test_equations_in_cpp_are_tried_at_every_step(self):
        pulse = 'plugin = "pulse"\nfrom = {}\nto = {}\nhorizon = {}'
        self.assertIn("depends on the time", self.check(pulse.format(10, 20, "inf"), status=2).stderr)
        self.assertNotIn("has the period", self.check(pulse.format(3.6, 3.7, 4)).stdout)
        self.assertIn("has the period", self.check(pulse.format(5, 6, 4)).stdout)
        self.assertIn("so that is no period",
                      self.check(pulse.format(1.00015, 1.00025, 4), "time.step = 0.0002", status=2).stderr)


class FixedStep(LastingTest):
    PROBLEM = SCALAR + 'horizon = inf\ndynamics.x = "0.5*x + 5*u"\nrunning_cost = "x^2 + 0.1*u^2"'

    def test_it_says_how_far_the_rule_for_the_cost_is_off(self):
        plant = np.array([[0.5, 5], [0, 0]])
        blocks = expm(0.05 * np.block([[-plant.T, np.diag([1, 0.1])], [np.zeros((2, 2)), plant]]))
        step, cost = blocks[2:, 2:], blocks[2:, 2:].T @ blocks[:2, 2:]
        exact = solve_discrete_are(step[:1, :1], step[:1, 1:], cost[:1, :1], cost[1:, 1:], s=cost[:1, 1:]).item()
        said = self.train(self.PROBLEM, ["optimum"], head="time.step = 0.05").stderr
        self.assert_costs("optimum", "1", 0.07004, 1e-4)
        share, substeps = re.search(r"lies (\S+) % above.*time.substeps = (\d+)", said).groups()
        self.assertAlmostEqual(float(share), 100 * (0.07004 / exact - 1), delta=0.02)
        said = self.train(self.PROBLEM, ["optimum"], head=f"time = {{ step = 0.05, substeps = {substeps} }}").stderr
        self.assertNotIn("trapezoid", said)
        self.assert_costs("optimum", "1", exact, 5e-4)

    def test_a_cost_that_changes_within_a_step(self):
        said = self.train(SCALAR + 'horizon = 1\ndynamics.x = "u"\nrunning_cost = "u^2 + 1 + sin(4*pi*t)^2"',
                          head="time.step = 0.25").stderr
        self.assertAlmostEqual(float(re.search(r"lies (\S+) % below", said)[1]), 100 / 3, delta=0.2)


class Export(LastingTest):
    def test_a_signal_is_a_table(self):
        for between in "held", "linear":
            statements = []
            for count in 10, 2000:
                values = np.round(np.sin(np.arange(count)), 4).tolist()
                self.train(SCALAR + 'horizon = 2\ndynamics.x = "u - x + d"\nrunning_cost = "(x - d)^2 + u^2"\n'
                           f'signals.d = {{ values = {values}, every = {2 / count}, between = "{between}" }}',
                           ["lqr", "mpc"], head="time = { step = 0.1, substeps = 1 }")
                self.assert_exports("mpc")
                code = (self.folder / "mpc/controller.c").read_text()
                statements.append(code.count(";"))
            self.assertLess(statements[1], statements[0] + 10)


main()
