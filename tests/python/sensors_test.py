"""Loops that are closed from measurements, around plants that the tests simulate themselves."""

import ctypes
import re
import sys

import numpy as np
from lasting import LastingTest, sampled
from scipy.linalg import solve_discrete_are
from support import DATA, EXPERIMENTS, PACKAGES, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

CART = """plugin = "formula"
    states = ["x", "v"]
    controls = "u"
    dynamics = { x = "v", v = "u - x - 0.2*v" }
    running_cost = "x^2 + 0.1*u^2"
    """
A, B = sampled(np.array([[0, 1], [-1, -0.2]]), np.array([[0], [1]]), 0.1)
STEP = "time.step = 0.1"
OVEN = """plugin = "formula"
    states = ["wall", "air"]
    controls = "power"
    horizon = inf
    domain = [20, 120]
    bounds = [0, 3]
    tunable = { goal = [50, 90] }
    dynamics = { wall = "20*power - 0.8*(wall - air)", air = "0.8*(wall - air) - 0.4*(air - 20) - 1e-3*(air - 20)^2" }
    running_cost = "(air - goal)^2 + 20*(power - previous(power))^2"
    no_offset = ["air"]
    """


class Sensors(LastingTest):
    def load(self, name):
        return bellman.load(self.folder / f"out/controllers/{name}.npz")

    def test_a_linear_plant_gets_the_lqg_controller_and_its_average_cost(self):
        problem = CART + 'horizon = inf\ndiffusion.v = "0.2"\noutputs = { position = "x" }\noutput_noise = 0.05'
        c, w, v = np.array([[1.0, 0]]), np.diag([0, 0.2**2 * 0.1]), 0.05**2
        q, r = np.diag([0.1, 0]), 0.01
        p, s = solve_discrete_are(A, B, q, r), solve_discrete_are(A.T, c.T, w, v)
        gain, weight = B.T @ p @ A / (r + B.T @ p @ B), s @ c.T / (c @ s @ c.T + v)
        average = (np.trace(p @ w) + np.trace(gain.T @ (r + B.T @ p @ B) @ gain @ (s - weight @ c @ s))) / 0.1
        for estimator in "ekf", "ukf":
            with self.subTest(estimator):
                self.train(problem, head=f'{STEP}\nestimator.plugin = "{estimator}"')
                self.assertAlmostEqual(self.ask("simulate", "lqr", np.zeros((200, 2)))["cost"].mean() / average, 1,
                                       delta=0.05)
                loop, estimate = self.load("lqr").start(), np.zeros(2)
                for y in np.random.default_rng(0).normal(size=200):
                    u = loop.step([y])
                    estimate += weight[:, 0] * (y - estimate[0])
                    found, expected = loop.estimate, estimate
                    estimate = A @ estimate + B @ u
                np.testing.assert_allclose(found, expected, atol=1e-3)
                np.testing.assert_allclose(u, -gain @ expected, rtol=0.02)
                loop.step([np.nan])
                np.testing.assert_allclose(loop.estimate, estimate, atol=1e-3)
                self.assert_exports("lqr")

    def test_a_state_that_matters_and_cannot_be_seen_is_named(self):
        blind = CART.replace("u - x - 0.2*v", "u") + 'horizon = 2\noutputs = { speed = "v" }'
        self.assertRegex(self.refusal(blind, head=STEP), r"e\.toml:\d+.*\bx\b")

    def heat(self, step, measured):
        """The oven loses a third more than its model. It first gets a goal that a draught puts out of reach."""
        x, errors = np.array([40.0, 30.0]), []
        for k in range(900):
            goal, draught = (90, 45) if k < 300 else (60, 4)
            power = step(x[measured], goal)[0]
            self.assertTrue(0 <= power <= 3)
            for _ in range(5):
                flow = 0.8 * (x[0] - x[1])
                x = x + 0.02 * np.array([20 * power - flow, flow - 0.55 * (x[1] - 20) - draught])
            errors.append(x[1] - goal)
        self.assertLess(abs(errors[-1]), 0.01)
        self.assertLess(np.abs(errors[550:]).max(), 1, "it has wound up")

    def test_no_offset_from_one_output_or_the_whole_state(self):
        for outputs, measured in ("", [0, 1]), ('outputs = ["air"]\noutput_noise = 0.1', [1]):
            self.train(OVEN + outputs, ["lqr", "mpc"], head=STEP)
            for name in "lqr", "mpc":
                with self.subTest(name=name, outputs=outputs):
                    loop = self.load(name).start()
                    self.heat(lambda y, goal: loop.step(y, goal=goal), measured)

        self.bellman("export", "out/controllers/mpc.npz", "--out", "c", "--name", "oven", "--precision", "single")
        self.call("gcc", "-O1", "-shared", "-fPIC", "c/oven.c", "-lm", "-o", "oven.so")
        library, memory, u = ctypes.CDLL(str(self.folder / "oven.so")), np.zeros(10**5), np.zeros(1, np.float32)
        library.oven_start(memory.ctypes, None)

        def step_in_c(y, goal):
            self.assertLess(library.oven_next(memory.ctypes, np.float32(y).ctypes, np.float32([goal]).ctypes, u.ctypes),
                            3)
            return u

        self.heat(step_in_c, [1])

    def test_a_delay_is_predicted_across(self):
        self.bellman("run", EXPERIMENTS / "plants/late-pendulum.toml", "--out", "out", "--set", "test.a.count = 8",
                     "--set", 'controller = { lqr = "lqr", mpc = "mpc" }')
        self.assert_costs("mpc", (DATA / "gallery/late-pendulum-states.csv").read_text(),
                          np.loadtxt(DATA / "gallery/late-pendulum-costs.csv", skiprows=1), 1e-3)
        self.assertEqual(self.load("mpc").state_names, ["angle", "rate"])
        self.assert_exports("mpc")
        self.assertIn("multiple", self.refusal(CART + "horizon = 2\ndelay = 0.25", head=STEP))

    def test_mpc_plans_on_the_forecast_that_it_is_given(self):
        # The best u is the price, held over each step, whatever the state.
        follower = """plugin = "formula"\nstates = "x"\ncontrols = "u"\ndynamics.x = "u - x"
            running_cost = "1 + (u - price)^2 + 1e-9*x^2"
            signals.price = { every = 1, values = [1, 2], forecast = true }\n"""
        for horizon in "2", "inf\ndiscount_rate = 1":
            with self.subTest(horizon):
                self.train(f"{follower}horizon = {horizon}", ["lqr", "mpc"], head=STEP)
                loop = self.load("mpc").start()
                found = [loop.step([0], price=[5, -3, 4])[0], *(loop.step([0])[0] for _ in range(3))]
                np.testing.assert_allclose(found, [5, -3, 4, 4], atol=1e-3)
                self.assertAlmostEqual(loop.time, 0.4)
                self.assert_exports("mpc")
        with self.assertRaisesRegex(bellman.InputError, "prize.*price"):
            loop.step([0], prize=[1])

    def test_a_battery_saves_for_a_peak_that_no_training_has_seen(self):
        self.bellman("run", EXPERIMENTS / "plants/battery.toml", "--out", "out", "--set", "test.a.count = 8",
                     "--set", 'controller = { lqr = "lqr", mpc = "mpc" }')
        loop, charges, price = self.load("mpc").start(), [5.0], np.where(np.arange(48) // 6 == 2, 80.0, 20.0)
        while not loop.finished:
            power = loop.step(charges[-1:], price=price[len(charges) - 1:])[0]
            charges.append(charges[-1] + 0.5 * (power - 0.02 * power**2))
        np.testing.assert_allclose([len(charges), charges[12], charges[18]], [49, 9.5, 0.5], atol=1e-3)

    def test_a_quaternion_stays_on_its_sphere(self):
        file = EXPERIMENTS / "gallery/slew.toml"
        self.assertRegex(self.bellman("check", file).stdout, r"steady state: q0 = -?1, q1 = 0")
        (self.folder / "bare.toml").write_text(re.sub(r"unit_length.*", "", file.read_text()))
        self.assertRegex(self.bellman("check", "bare.toml").stderr, r"unit_length.*q0.*q3")
        self.bellman("run", file, "--out", "out", "--set", "test.a.count = 8", "--set", "controller = { lqr = 'lqr' }",
                     "--set", "problem.output_noise = 0.01")
        loop = self.load("lqr").start()
        for y in np.random.default_rng(0).normal([0.8, 0.6, 0, 0, 0, 0, 0], 0.01, (5, 7)):
            loop.step(y)
            self.assertAlmostEqual(np.linalg.norm(loop.estimate[:4]), 1)

    def test_verify_and_the_report_run_from_the_measurements(self):
        costs = []
        for noise in 0.001, 0.5:
            self.train(CART + f'horizon = 4\noutputs = ["x"]\noutput_noise = {noise}', ["lqr", "optimum"], head=STEP)
            costs.append(self.summary("out")["tests"]["a"]["lqr"]["mean_cost"])
        self.assertGreater(costs[1], 1.1 * costs[0])
        self.assertIn("estimate", (self.folder / "out/figures.json").read_text())
        self.assertIn("failure", self.bellman("verify", "out/controllers/lqr.npz", "--out", "verified").stdout)


main()
