"""sdre, taylor and grid against closed forms, and their exports; the Bellman residual."""

import sys

import numpy as np
import scipy.linalg
from support import DATA, EXPERIMENTS, PACKAGES, SandboxTest, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

GALLERY = EXPERIMENTS / "gallery"
ONE_STATE = dict(states="x", controls="u", horizon=np.inf, dynamics={"x": "x - x^3 + 0.5*sin(x)^2 + u"},
                 running_cost="x^2 + u^2", reference=0)
DUFFING = dict(states=["x", "v"], controls="u", horizon=3, domain=[-1.5, 1.5], running_cost="x^2 + v^2 + u^2",
               dynamics={"x": "v", "v": "x - 2*x^3 + u"}, terminal_cost="x^2", reference=0)
A, B = np.array([[0, 1], [0.5, -0.2]]), np.array([[0], [1]])
LINEAR = dict(states=["x", "v"], controls="u", running_cost="x^2 + v^2 + 0.5*u^2",
              dynamics={"x": "v", "v": "0.5*x - 0.2*v + u"})
STATES = np.random.default_rng(1).uniform(-1, 1, (20, 2))


def exact_law(x):
    rate = 1 - x**2 + 0.5 * np.sin(x)**2 / x
    return -x * (rate + np.sqrt(rate**2 + 1))


def quadratic(form):
    return np.einsum("ni,ij,nj->n", STATES, form, STATES)


class Baselines(SandboxTest):
    def solve(self, problem, step=0.01, count=16, out="out", threads=0, **controllers):
        more = {"time": {"step": step}} if step else {}
        return bellman.solve(bellman.Problem(**problem), self.folder / out, progress=False, threads=threads,
                             controller=controllers, test={"random": {"count": count}}, **more)

    def run_file(self, name, **controllers):
        table = ", ".join(f"{key} = {value}" for key, value in controllers.items())
        return bellman.run(name, self.folder / "out", overrides=[f"controller = {{ {table} }}"])

    def assert_exports(self, *names):
        """The export itself compares the code with `evaluate`, and closes the loop."""
        for name in names:
            with self.subTest(name):
                done = self.bellman("export", f"out/controllers/{name}.npz", "--out", "c", "--name", name)
                self.assertIn("closed loop from", done.stdout)
                self.call("clang", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O1", f"c/{name}.c",
                          f"c/{name}_check.c", "-lm", "-o", "check")
                self.call("./check")

    def test_sdre_gives_the_exact_law_of_one_state(self):
        x = np.linspace(-2.5, 2.5, 40)[:, None]
        np.testing.assert_allclose(self.solve(ONE_STATE, own="sdre").controller("own").control(0, x), exact_law(x),
                                   rtol=1e-8)

    def test_taylor_gives_the_series_of_that_law(self):
        circle = 0.2 * np.exp(2j * np.pi * np.arange(64) / 64)
        series = (np.fft.fft(exact_law(circle)) / 64).real[:6] / 0.2**np.arange(6)
        run = self.solve(ONE_STATE, **{f"d{k}": {"plugin": "taylor", "degree": k} for k in range(2, 7)})
        x = np.linspace(-1, 1, 11)[:, None]
        for k in range(2, 7):
            np.testing.assert_allclose(run.controller(f"d{k}").control(0, x), np.polyval(series[:k][::-1], x),
                                       atol=1e-9)

    def test_on_a_linear_problem_both_are_the_solution_of_the_riccati_equation(self):
        a, b = scipy.linalg.expm(0.3 * A), 0.3 * B
        update = dict(LINEAR, dynamics=None, steps=np.inf, discount_factor=0.9,
                      update={name: f"{a[i, 0]}*x + {a[i, 1]}*v + {b[i, 0]}*u" for i, name in enumerate("xv")})
        cases = [(dict(LINEAR, horizon=np.inf, discount_rate=0.4), 0.01,
                  scipy.linalg.solve_continuous_are(A - 0.2 * np.eye(2), B, np.eye(2), 0.5)),
                 (update, None, scipy.linalg.solve_discrete_are(0.9**0.5 * a, 0.9**0.5 * b, np.eye(2), 0.5))]
        for problem, step, form in cases:
            run = self.solve(problem, step, sdre="sdre", taylor="taylor")
            for name in "sdre", "taylor":
                np.testing.assert_allclose(run.controller(name).evaluate(STATES).value, quadratic(form), rtol=1e-7)
        for problem, step, time in (dict(LINEAR, horizon=2), 0.01, 1.0), (dict(update, steps=13), None, 2):
            run = self.solve(dict(problem, terminal_cost="3*(x - 1)^2"), step, lqr="lqr", sdre="sdre", taylor="taylor")
            for name in "sdre", "taylor":
                np.testing.assert_allclose(run.controller(name).control(time, STATES),
                                           run.controller("lqr").control(time, STATES), atol=2e-3)

    def test_each_degree_of_taylor_gains_an_order_where_the_control_is_not_affine(self):
        run = self.run_file(GALLERY / "brock-mirman.toml", **{f"d{k}": f"{{ plugin = 'taylor', degree = {k} }}"
                                                              for k in (2, 4, 6)})
        rest, alpha = run.summary["steady_state"]["state"][0], 0.3
        exact = rest * 1.1**alpha
        errors = [abs(run.controller(f"d{k}").control(0, [1.1 * rest])[0] / exact - 1) for k in (2, 4, 6)]
        np.testing.assert_array_less(errors, [2e-3, 1e-5, 1e-7])
        self.assert_exports("d4")

    def test_all_three_beat_lqr_and_export(self):
        small = {"plugin": "grid", "nodes": 61}
        for problem, step in (DUFFING, 0.02), (dict(DUFFING, horizon=np.inf, terminal_cost=None, bounds=[-3, 3]), 0.25):
            run = self.solve(dict(problem, domain=[-0.6, 0.6]), step, lqr="lqr", sdre="sdre", taylor="taylor",
                             grid=small,
                             optimum="optimum")
            gaps = {name: score["mean_gap"] for name, score in run.summary["tests"]["random"].items()}
            self.assertLess(max(gaps["sdre"], gaps["taylor"]), gaps["lqr"])
            self.assertLess(gaps["grid"], 1e-3)
            self.assert_exports("sdre", "taylor", "grid")

    def test_taylor_reduces_many_states(self):
        run = bellman.run(EXPERIMENTS / "heat.toml", self.folder / "out", overrides=[
            "controller = { lqr = 'lqr', taylor = 'taylor', optimum = 'optimum' }",
            "test = { a = { plugin = 'polynomial', count = 32, peak = 1.2 } }"])
        self.assertEqual(run.summary["experiment"]["controller"]["taylor"]["modes"], 11)
        scores = run.summary["tests"]["a"]
        self.assertLess(scores["taylor"]["mean_gap"], scores["lqr"]["mean_gap"] / 5)
        self.assert_exports("taylor")

    def test_sdre_takes_the_factorisation_of_the_problem(self):
        skew = [["v", "1 - x"], ["1 - 2*x^2", 0]]  # the first row is another way to write v
        table = {"A[1, 1]": "v", "A[1, 2]": "1 - x", "A[2, 1]": "1 - 2*x^2"}
        x, v = 0.4, -0.7
        form = scipy.linalg.solve_continuous_are(np.array([[v, 1 - x], [1 - 2 * x * x, 0]]), B, np.eye(2), 1)
        for given in skew, table:
            run = self.solve(dict(DUFFING, horizon=np.inf, terminal_cost=None, factorisation=given, domain=[-0.5, 0.5]),
                             own="sdre")
            self.assertAlmostEqual(run.controller("own").control(0, [x, v])[0], -(form @ [x, v])[1], places=7)
        self.assert_exports("own")
        with self.assertRaisesRegex(bellman.InputError, "is not the change of its dynamics"):
            self.solve(dict(DUFFING, factorisation=[[0, 1], [1, 0]]), own="sdre")
        with self.assertRaisesRegex(bellman.InputError, "2 rows of 2 formulas"):
            self.solve(dict(DUFFING, factorisation=[[0, 1]]), own="sdre")

    def test_grid_reaches_the_outside_optima_of_the_swing_up_and_the_optimum_follows_it(self):
        run = self.run_file(GALLERY / "pendulum-gym.toml", grid="'grid'",
                            optimum="{ plugin = 'optimum', start = [], starts = 1 }")
        states = np.loadtxt(DATA / "gallery/pendulum-gym-states.csv", delimiter=",", skiprows=1)
        optima = np.loadtxt(DATA / "gallery/pendulum-gym-costs.csv", skiprows=1)
        self.assertLess(np.mean(run.controller("grid").simulate(states).cost / optima - 1), 2e-3)
        scores = run.summary["tests"]["random"]
        self.assertLess(scores["optimum"]["mean_cost"], scores["grid"]["mean_cost"])

    def test_grid_gives_the_value_of_a_linear_problem_with_noise(self):
        form = scipy.linalg.solve_continuous_are(A - 0.25 * np.eye(2), B, np.eye(2), 0.5)
        run = self.solve(dict(LINEAR, horizon=np.inf, discount_rate=0.5, diffusion={"x": 0.2, "v": 0.4}), 0.02,
                         own="grid")
        np.testing.assert_allclose(run.controller("own").evaluate(STATES).value,
                                   quadratic(form) + np.diag(form) @ [0.04, 0.16] / 0.5, rtol=5e-3)

    def test_grid_gives_the_law_and_the_value_of_stochastic_growth(self):
        law = self.run_file(GALLERY / "stochastic-growth.toml", own="'grid'").controller("own")
        k, z, share = 0.275 + 0.225 * STATES[:, 0], 0.3 * STATES[:, 1], 0.3 * 0.95
        found = law.evaluate(np.column_stack([k, z]))
        np.testing.assert_allclose(found.control[:, 0], share * np.exp(z) * k**0.3, rtol=5e-3)
        value = -(np.log(1 - share) + share / (1 - share) * np.log(share)) / 0.05 \
            - (0.3 * np.log(k) + z / (1 - 0.95 * 0.9)) / (1 - share)
        np.testing.assert_allclose(found.value, value, rtol=1e-4)

    def test_grid_keeps_constraints_on_any_number_of_threads(self):
        problem = dict(LINEAR, horizon=3, bounds=[-2, 2], domain=[[-1.5, 1.5], [-0.3, 0.3]],
                       constraints=["v^2 <= 0.16"])
        runs = [self.solve(problem, 0.1, out=out, threads=threads, own={"plugin": "grid", "nodes": 81},
                           optimum="optimum")
                for out, threads in (("out", 2), ("one", 1))]
        score = runs[0].summary["tests"]["random"]["own"]
        self.assertEqual(score["kept"]["succeeded"], 16)
        self.assertLess(score["mean_gap"], 0.01)
        self.assertEqual(score["mean_cost"], runs[1].summary["tests"]["random"]["own"]["mean_cost"])
        self.assert_exports("own")

    def test_what_does_not_suit_is_refused_with_the_cause(self):
        with self.assertRaisesRegex(bellman.InputError, r"a grid of 1e\+12 nodes.*Lower nodes"):
            self.solve(DUFFING, own={"plugin": "grid", "nodes": 1_000_000})
        with self.assertRaisesRegex(bellman.InputError, "up to 4 states and 6 controls, and this problem has 32"):
            self.run_file(EXPERIMENTS / "heat.toml", own="'grid'")
        for name in "sdre", "taylor":
            with self.assertRaisesRegex(bellman.InputError, "no tunable parameters"):
                self.run_file(GALLERY / "tunable-cart.toml", own=f"'{name}'")

    def test_the_bellman_residual_is_that_of_the_value(self):
        """The exact value has none. LQR's misses the step by what the cubic term adds to its rate."""
        run = self.solve(dict(LINEAR, horizon=np.inf), lqr="lqr", mpc="mpc", optimum="optimum")
        scores = run.summary["tests"]["random"]
        self.assertLess(scores["lqr"]["bellman_residual"], 1e-6)
        self.assertEqual([scores[name]["bellman_residual"] for name in ("mpc", "optimum")], [None, None])
        self.assertIn("Bellman residual", (self.folder / "out/report.html").read_text())

        x = np.array([0.3, -0.8, 1.0])
        np.save(self.folder / "x.npy", x[:, None])
        run = bellman.solve(bellman.Problem(**dict(ONE_STATE, dynamics={"x": "u - x^3"})), self.folder / "out",
                            progress=False, time={"step": 0.002}, controller={"lqr": "lqr"},
                            test={"a": {"plugin": "file", "path": self.folder / "x.npy"}})
        self.assertAlmostEqual(run.summary["tests"]["a"]["lqr"]["bellman_residual"],
                               np.linalg.norm(2 * x**4) / np.linalg.norm(2 * x**2), delta=0.01)


main()
