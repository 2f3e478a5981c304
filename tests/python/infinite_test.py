"""Infinite horizons and discrete time, against closed forms and scipy's Riccati equations."""

import numpy as np
from lasting import QUICK, LastingTest
from scipy.linalg import solve_continuous_are, solve_discrete_are
from support import main

SCALAR = 'plugin = "formula"\nstates = "x"\ncontrols = "u"\n'
A, B = np.array([[0, 1], [2, -0.5]]), np.array([[0], [1.0]])
LINEAR = f'plugin = "linear"\nA = {A.tolist()}\nB = [0, 1]\nQ = [3, 1]\nR = 0.5\nN = [0.2, 0.1]\n'
STATES = np.array([[1, -0.5], [-0.3, 0.9], [0.7, 0.7]])


def quadratic(p):
    return np.einsum("ni,ij,nj->n", STATES, p, STATES)


def growth_value(k, alpha, beta):
    share = alpha * beta
    return -(np.log(1 - share) + share / (1 - share) * np.log(share)) / (1 - beta) - alpha / (1 - share) * np.log(k)


class InfiniteHorizon(LastingTest):
    def test_every_controller_meets_a_closed_form_and_comes_to_rest(self):
        self.train("""plugin = "formula"
            states = ["x1", "x2"]
            controls = "u"
            horizon = inf
            running_cost = "x1^2 + x2^2 + u^2"
            definitions.g = "cos(2*x1) + 2"
            dynamics = { x1 = "x2 - x1", x2 = "-x1/2 - x2*(1 - g^2)/2 + g*u" }""", QUICK, head="time.step = 0.01")
        for name in "tt", "paths", "mpc", "optimum":
            self.assert_costs(name, STATES, quadratic(np.diag([0.5, 1])), 2e-3)
        for name in "lqr", "tt", "paths":
            self.assertEqual(self.ask("evaluate", name, STATES).tolist(),
                             self.ask("evaluate", name, STATES, "--time", 1e6).tolist())
            near = self.ask("evaluate", name, np.array([[0, 0], [0, 1e-6]]))["u1"]
            np.testing.assert_allclose(near, [0, -3e-6], 0.05, 1e-12)
            self.assert_exports(name)

    def test_lqr_solves_the_riccati_equation_with_a_discount(self):
        self.train(LINEAR + "horizon = inf\ndiscount_rate = 0.4", head="time.step = 0.002")
        p = solve_continuous_are(A - 0.2 * np.eye(2), B, np.diag([3, 1]), [[0.5]], s=[[0.2], [0.1]])
        np.testing.assert_allclose(self.ask("evaluate", "lqr", STATES)["value"], quadratic(p), 2e-5)
        self.assert_costs("lqr", STATES, quadratic(p), 2e-5)

    def test_a_discounted_rest_need_not_be_free(self):
        self.train(SCALAR + 'horizon = inf\ndiscount_rate = 0.5\ndynamics.x = "u - x"\n'
                   'running_cost = "(x - 1)^2 + u^2"', ["lqr", "tt", "optimum"], head="time.step = 0.01")
        # v = p x^2 + 2 q x + c solves  v/2 = (x - 1)^2 - v' x - v'^2/4.
        p = np.roots([1, 2.5, -1]).max()
        q = -1 / (1.5 + p)
        x = np.array([-1, 0, 0.8])
        for name in "lqr", "tt", "optimum":
            self.assert_costs(name, x, p * x**2 + 2 * q * x + 2 * (1 - q**2), 1e-4)
        self.assertAlmostEqual(self.summary("out")["steady_state"]["state"][0], -q / (1 + p), 5)

    def test_a_run_that_does_not_settle_says_so(self):
        self.train(SCALAR + 'horizon = inf\ndynamics.x = "x*(1 - x^2) + u"\nbounds = [-0.3, 0.3]\n'
                   'domain = [-0.2, 0.2]\nrunning_cost = "x^2 + u^2"')
        self.assertEqual(self.ask("simulate", "lqr", "0.1\n1")["status"].tolist(), ["ok", "not-settled"])

    def test_an_angle_may_come_to_rest_a_turn_further(self):
        self.train('plugin = "formula"\nstates = ["a", "w"]\ncontrols = "u"\nhorizon = inf\n'
                   'dynamics = { a = "w", w = "sin(a) + u" }\nrunning_cost = "1 - cos(a) + 0.1*u^2"',
                   ["lqr", "optimum"], head="time.step = 0.1")
        for name in "lqr", "optimum":
            self.assert_costs(name, STATES + [2 * np.pi, 0], self.ask("simulate", name, STATES)["cost"], 1e-6)
        self.assert_exports("lqr")

    def test_a_cost_that_cannot_be_finite_is_refused(self):
        for keys, cause in [
            ('dynamics.x = "u"\nrunning_cost = "x^2 + u^2 + 3"', "the running cost is still 3 at the steady state"),
            ('dynamics.x = "u - x"\nrunning_cost = "(x - 1)^2 + u^2"', "still 0.5 at"),
            ('dynamics.x = "2 + u"\nbounds = [-1, 1]\nrunning_cost = "x^2 + u^2"', "no control within the bounds"),
            ('dynamics.x = "0*u"\nrunning_cost = "x^2 + u^2"', "cannot be steered to rest"),
            ('dynamics.x = "x + 0*u"\nrunning_cost = "x^2 + u^2"', "cannot be steered to rest"),
            ('dynamics.x = "sin(t)*x + u"\nrunning_cost = "x^2 + u^2"', "depends on the time"),
        ]:
            with self.subTest(keys):
                message = self.refusal(SCALAR + "horizon = inf\n" + keys)
                self.assertRegex(message, r"e.toml:\d+:\d+: (.|\n)*discount")
                self.assertIn(cause, message)

    def test_a_window_that_is_too_short_is_pointed_out(self):
        self.assertIn("Raise time.window", self.train(
            SCALAR + 'horizon = inf\ndynamics.x = "x^3 + u"\nrunning_cost = "x^2 + u^2"',
            head="time.window = 0.2").stderr)


class DiscreteTime(LastingTest):
    def test_growth_in_formulas_where_the_steady_saving_is_more_than_the_poor_have(self):
        self.train(SCALAR + 'steps = inf\ndiscount_factor = 0.96\ndomain = [0.01, 1]\nbounds = [1e-4, 2]\n'
                   'update.x = "u"\nrunning_cost = "-log(x^0.65 - u)"', QUICK)
        k = np.array([0.012, 0.2, 0.9])
        for name in "tt", "paths", "mpc", "optimum":
            self.assert_costs(name, k, growth_value(k, 0.65, 0.96), 5e-3 if name == "tt" else 1e-3)
        np.testing.assert_allclose(self.ask("evaluate", "mpc", k)["u1"], 0.65 * 0.96 * k**0.65, 2e-3)
        self.assert_exports("tt")

    def test_growth_in_cpp(self):
        self.train('plugin = "growth"', ["lqr", "tt", "mpc"])
        k = np.array([0.1, 0.3, 0.6])
        for name in "tt", "mpc":
            self.assert_costs(name, k, growth_value(k, 0.4, 0.9), 1e-4)

    def test_lqr_sees_the_curvature_of_the_update_where_the_state_has_a_price(self):
        self.train(SCALAR + 'steps = inf\ndiscount_factor = 0.9\ndomain = [0.3, 1]\nbounds = [0.01, 1]\n'
                   'update.x = "(x - u)^0.4"\nrunning_cost = "-log(u)"')
        output = np.array([0.4, 0.5, 0.9])
        np.testing.assert_allclose(self.ask("evaluate", "lqr", output)["u1"], 0.64 * output, 1e-4)

    def test_nothing_is_spent_that_would_leave_the_bequest_undefined(self):
        self.train(SCALAR + 'steps = 8\ndiscount_factor = 0.9\ndomain = [5, 50]\nbounds = [0, 100]\n'
                   'update.x = "1.03*(x - u)"\nrunning_cost = "-log(u)"\nterminal_cost = "-5*log(x)"',
                   ["tt", "mpc", "optimum"])
        wealth, cost = np.array([8.0, 20, 45]), 0
        start = wealth
        for k in range(8):
            spent = wealth / (10 - 5 * 0.9**(8 - k))
            wealth, cost = 1.03 * (wealth - spent), cost - 0.9**k * np.log(spent)
        for name, tolerance in ("tt", 0.03), ("mpc", 1e-5), ("optimum", 1e-5):
            self.assert_costs(name, start, cost - 5 * 0.9**8 * np.log(wealth), tolerance)

    def test_noise_may_enter_an_update_in_any_way(self):
        self.train(SCALAR + 'steps = inf\ndiscount_factor = 0.9\ndomain = [0.3, 1]\nbounds = [0.01, 1]\nnoises = "w"\n'
                   'update.x = "exp(0.1*w)*u^0.4"\nrunning_cost = "-log(x - u)"', ["tt"])
        output = np.array([0.4, 0.6, 0.9])
        answers = self.ask("evaluate", "tt", output)
        np.testing.assert_allclose(answers["u1"], 0.36 * output, 5e-3)
        np.testing.assert_allclose(answers["value"], growth_value(output**2.5, 0.4, 0.9), 1e-3)

    def test_linear_problems_meet_the_riccati_recursion(self):
        beta, q, r, n = 0.9, np.diag([3, 1]), np.array([[0.5]]), np.array([[0.2], [0.1]])
        self.train(LINEAR + "steps = inf\ndiscount_factor = 0.9")
        self.assert_costs("lqr", STATES, quadratic(solve_discrete_are(beta**0.5 * A, beta**0.5 * B, q, r, s=n)), 1e-8)

        self.train(LINEAR + "steps = 5\ndiscount_factor = 0.9\nQT = 7", ["lqr", "tt", "mpc", "optimum"])
        values = [7 * np.eye(2)]
        for _ in range(5):
            p, cross = beta * values[0], n + A.T @ (beta * values[0]) @ B
            values.insert(0, q + A.T @ p @ A - cross @ np.linalg.solve(r + B.T @ p @ B, cross.T))
        for name in "lqr", "tt", "mpc", "optimum":
            self.assert_costs(name, STATES, quadratic(values[0]), 1e-5)
        np.testing.assert_allclose(self.ask("evaluate", "lqr", STATES, "--time", 3)["value"],
                                   beta**3 * quadratic(values[3]), 1e-7)

    def test_the_keys_of_the_two_kinds_of_time_do_not_mix(self):
        for keys, message in [
            ('update.x = "u"\nhorizon = 1', "needs the option 'steps'"),
            ('dynamics.x = "u"\nsteps = 3', "steps go with an update"),
            ('update.x = "u"\nsteps = 2.5', "Give a whole number"),
            ('update.x = "u"\nsteps = 3\ndiscount_rate = 1', "give discount_factor"),
            ('dynamics.x = "u"\nhorizon = 3\ndiscount_factor = 0.5', "give discount_rate"),
            ('update.x = "u"\nsteps = 3\n[time]\nstep = 0.1', "a step is 1"),
        ]:
            with self.subTest(keys):
                self.assertIn(message, self.refusal(SCALAR + 'running_cost = "x^2 + u^2"\n' + keys))


main()
