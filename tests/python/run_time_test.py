"""What changes at run time: tunable parameters, the previous control, and signals."""

import sys

import numpy as np
from lasting import QUICK, LastingTest, sampled
from scipy.linalg import solve_continuous_are, solve_discrete_are
from support import PACKAGES, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

CART = """plugin = "formula"
states = ["p", "v"]
controls = "u"
domain = [[0, 4], [-1, 1]]
tunable = { mass = [0.5, 2], goal = [1.5, 3] }
dynamics = { p = "v", v = "u/mass - 9.81" }
running_cost = "(p - goal)^2 + 0.1*(u - 9.81*mass)^2"
"""
CARTS = np.array([[0.5, 0.3, 0.6, 2.9], [3.5, -1, 1.9, 1.6], [1, 1, 1.1, 2]])
SCALAR = 'plugin = "formula"\nstates = "x"\ncontrols = "u"\n'


def cart_cost(p, v, mass, goal):
    riccati = solve_continuous_are([[0, 1], [0, 0]], [[0], [1 / mass]], np.diag([1, 0]), [[0.1]])
    return np.array([p - goal, v]) @ riccati @ [p - goal, v]


class Tunables(LastingTest):
    def test_one_training_covers_every_mass_and_goal(self):
        self.train(CART + "horizon = inf", QUICK, head="time.step = 0.025")
        for name in QUICK:
            self.assert_costs(name, CARTS, [cart_cost(*row) for row in CARTS], 2e-3)
        for name in "lqr", "tt", "paths":
            hover = self.ask("evaluate", name, "goal,v,mass,p\n2.2,0,0.7,2.2")["u1"]
            np.testing.assert_allclose(hover, 9.81 * 0.7, 1e-7)
            self.assert_exports(name)

        law = bellman.load(self.folder / "out/controllers/lqr.npz")
        self.assertEqual((law.horizon, law.state_names), (np.inf, ["p", "v", "mass", "goal"]))
        by_name = law.evaluate(CARTS[:, :2], goal=CARTS[:, 3], mass=CARTS[:, 2])
        np.testing.assert_array_equal(by_name.control, law.control(5, CARTS))
        nudge = 1e-5 * np.eye(4)
        slopes = (law.evaluate(CARTS[0] + nudge).value - law.evaluate(CARTS[0] - nudge).value) / 2e-5
        np.testing.assert_allclose(by_name.gradient[0], slopes, 1e-6)
        self.assertRaisesRegex(ValueError, "by name mass, goal", law.control, 0, [1, 0], mass=1)

    def test_lqr_follows_them_over_a_finite_horizon_too(self):
        self.train(CART + "horizon = 6", head="time.step = 0.05")
        self.assert_costs("lqr", CARTS, [cart_cost(*row) for row in CARTS], 3e-3)
        self.assert_exports("lqr")


class PreviousControl(LastingTest):
    def test_a_move_cost_meets_the_riccati_equation(self):
        self.train(SCALAR + 'horizon = inf\ndynamics.x = "0.5*x + u"\nrunning_cost = "x^2 + 2*(u - previous(u))^2"',
                   QUICK, head="time.step = 0.1")
        a, b = (each.item() for each in sampled(np.array([[0.5]]), np.eye(1), 0.1))
        cost = 0.05 * (np.diag([1, 0, 0]) + np.outer([a, 0, b], [a, 0, b])) + 0.2 * np.outer([0, 1, -1], [0, 1, -1])
        p = solve_discrete_are(np.diag([a, 0]), [[b], [1]], cost[:2, :2], cost[2:, 2:], s=cost[:2, 2:])
        for name in QUICK:
            self.assert_costs(name, "0.8", p[0, 0] * 0.64, 3e-3)
            self.assert_costs(name, "previous_u,x\n0.3,-1", np.array([-1, 0.3]) @ p @ [-1, 0.3], 3e-3)
        self.assert_exports("tt")
        law = bellman.load(self.folder / "out/controllers/lqr.npz")
        self.assertEqual(law.control(0, [1], previous=[0.3]), law.control(0, [1, 0.3]))
        self.assertEqual(law.simulate([0.8]).cost, law.simulate([0.8, 0]).cost)

    def test_a_limit_on_moves_is_kept_from_a_start_within_the_bounds(self):
        self.train(SCALAR + 'steps = 12\nupdate.x = "x + u - 1"\nbounds = [0.5, 3]\ndomain = [-3, 0]\n'
                   'constraints = "-0.25 <= u - previous(u) <= 0.25"\nrunning_cost = "x^2"', ["lqr", "mpc", "optimum"])
        for name in "mpc", "optimum":
            self.assertLess(self.ask("simulate", name, "-3", "--controls", "u.npy")["excess"][0], 1e-6)
            controls = np.load(self.folder / "u.npy").ravel()
            np.testing.assert_allclose(controls[:4], [0.75, 1, 1.25, 1.5], 1e-5)
            self.assertLess(np.abs(np.diff(controls)).max(), 0.25001)

    def test_what_it_cannot_mean_is_refused(self):
        for keys, message in [
            ('dynamics.x = "u"\nrunning_cost = "x^2 + (u - previous(u))^2"', "Give time.step"),
            ('dynamics.x = "previous(u)"\nrunning_cost = "x^2 + u^2"', "add a state"),
            ('dynamics.x = "u"\nrunning_cost = "previous(x)^2 + u^2"', "previous takes one control"),
        ]:
            self.assertIn(message, self.refusal(SCALAR + "horizon = 1\n" + keys))


class Signals(LastingTest):
    TRACKING = SCALAR + 'horizon = 3\ndynamics.x = "wind"\nrunning_cost = "(u - price)^2"\nterminal_cost = "x"\n'

    def test_a_file_is_held_or_interpolated_and_is_not_needed_afterwards(self):
        (self.folder / "data.csv").write_text("hour,price1,price2,note\n0,1,4,a\n1,3,2,b\n2.5,-2,8,c\n")
        self.train(self.TRACKING + """
            signals.price = { file = "data.csv", column = "price1", time = "hour" }
            signals.wind = { file = "data.csv", column = "price2", time = "hour", between = "linear" }""",
                   ["lqr", "optimum"], head="time.step = 0.5")
        (self.folder / "data.csv").unlink()
        self.assert_costs("optimum", "0", 3 + 7.5 + 4, 1e-6)
        self.ask("simulate", "lqr", "0", "--controls", "u.npy")
        np.testing.assert_allclose(np.load(self.folder / "u.npy").ravel(), [1, 1, 3, 3, 3, -2], 1e-6)

    def test_a_list_may_have_the_time_in_its_index(self):
        lists = 'parameters.w = [1, 2, 4]\ndefinitions = { wind = "w[floor(t) + 1]", price = "0" }'
        self.train(self.TRACKING + lists, ["lqr", "tt"], head="time.step = 1")
        self.assert_costs("lqr", "0", 7, 1e-6)
        self.train(SCALAR + 'horizon = 3\ndynamics.x = "wind*u"\nrunning_cost = "x^2 + u^2"\n' + lists, ["lqr", "tt"])
        self.assert_exports("tt")
        self.assertIn("the list runs from 1 to 3", self.refusal(self.TRACKING.replace("3", "3.5") + lists))
        self.assertIn("Use floor", self.refusal(self.TRACKING + lists.replace("floor", "")))

    def test_a_faulty_signal_is_refused(self):
        (self.folder / "data.csv").write_text("t,cost\n0,1\n0,2\n")
        for signal, message in [
            ('file = "data.csv"', "data.csv: no header has the columns 't', 'price'"),
            ('file = "data.csv", column = "cost"', "They must increase"),
            ('values = [1, 2], every = 1, between = "cubic"', 'between cannot be "cubic"'),
            ("values = [1, 2], times = [0]", "has 1 times and 2 values"),
        ]:
            self.assertIn(message, self.refusal(self.TRACKING + f"parameters.wind = 0\nsignals.price = {{ {signal} }}"))


main()
