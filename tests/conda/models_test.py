"""Models from CasADi, SymPy, python-control and URDF files, in an environment where Bellman is installed."""

import contextlib
import io
import math
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
import unittest
from pathlib import Path

import bellman
import casadi
import control
import numpy as np
import pinocchio
import sympy
from sympy.physics.mechanics import dynamicsymbols

EXAMPLES = Path(__file__).resolve().parents[2] / "docs/examples"
POINTS = np.random.default_rng(1).uniform(-1, 1, (40, 3))
FEW = {"few": {"count": 8}}


def quickly(problem, names=("lqr",), **tables):
    return bellman.solve(problem, controller={name: name for name in names}, test=FEW, progress=False, **tables)


def next_states(states, controls, update, **keys):
    problem = bellman.Problem(states=states, controls=controls, update=update, running_cost=1, steps=1, domain=[-1, 1],
                              bounds=[-1, 1], reference=0, **keys)
    return quickly(problem, ["no-control"]).controller("no-control").velocity(0, POINTS[:, :2], POINTS[:, 2:])


class InFolder(unittest.TestCase):
    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))


class Casadi(InFolder):
    def assert_converts(self, kind, formula):
        x, u = kind.sym("x", 2), kind.sym("u")
        update = casadi.vertcat(formula(x, u), x[0])
        expected = casadi.Function("f", [x, u], [update])(POINTS[:, :2].T, POINTS[:, 2:].T).full().T
        np.testing.assert_allclose(next_states(x, u, update), expected, 1e-11, 1e-12)

    def test_every_operation_gives_casadis_numbers(self):
        c = casadi
        for kind in (c.SX, c.MX):
            for n, formula in enumerate([
                lambda x, u: x[0] - (x[1] - u) / (2 + u) / (3 - x[0]) - x[1]**2 + (-x[0])**3 + 2**-u + (x[0] + 2)**x[1],
                lambda x, u: c.fmod(5 * x[0], u + 1.5) + c.remainder(5 * x[1], -0.7) + c.ceil(3 * u) * c.floor(x[0]),
                lambda x, u: c.if_else(c.logic_or(x[0] > 0, c.logic_and(u <= 0, x[1] != 0)), c.exp(u), 1 / (2 + u)),
                lambda x, u: c.asinh(9 * u) + c.acosh(2 + u**2) + c.atanh(x[0] / 2) + c.log1p(u**2) + c.expm1(x[1]),
                lambda x, u: c.hypot(x[0], u) * c.copysign(x[1], u) + c.sign(u) * c.fabs(x[0]) + c.atan2(u, x[1]),
                lambda x, u: c.fmin(c.fmax(u, -math.inf), x[0]) + c.norm_2(x) + c.tan(u) + c.asin(u / 2) * c.cosh(u),
                lambda x, u: c.solve(c.diag(x**2 + 2) + c.blockcat(0, u, 0.5, 0), c.vertcat(u, 1))[1],
                lambda x, u: c.sum1(c.mtimes(c.inv(c.diag(x + 3) + u / 2), c.solve(c.diag(x + 2) + 1, x))),
            ]):
                with self.subTest(kind=kind.__name__, n=n):
                    self.assert_converts(kind, formula)

    def test_a_long_chain_that_shares_its_terms_stays_small(self):
        def chain(x, u):
            value = x[0]
            for _ in range(1500):
                value = casadi.sin(value) * 0.5 + 0.3 * value * u + x[1] / 10
            return value
        self.assert_converts(casadi.SX, chain)

    def test_names_that_clash_or_are_reserved_stay_apart(self):
        a, b, u = casadi.SX.sym("t"), casadi.SX.sym("t"), casadi.SX.sym("flow rate [l/s]")
        np.testing.assert_allclose(next_states([a, b], u, {b: u, a: a - 2 * b}),
                                   np.c_[POINTS[:, 0] - 2 * POINTS[:, 1], POINTS[:, 2]], atol=1e-15)

    def test_what_cannot_be_converted_is_named(self):
        x, u = casadi.MX.sym("x"), casadi.MX.sym("u")
        table = casadi.interpolant("table", "linear", [[0, 1]] * 3, range(8))
        for rate, words in [(table(casadi.vertcat(x, x, u)), "dynamics.*one or two arguments"),
                            (casadi.erf(x), "erf.*tanh"),
                            (casadi.MX.sym("mass") * u, "'mass' is no state.*parameters"),
                            (casadi.MX.sym("x"), "another symbol"), ([x, u], "2 entries for the states x")]:
            with self.assertRaisesRegex(bellman.InputError, words):
                bellman.Problem(states=x, controls=u, dynamics=rate, running_cost=u**2)
        for keys, words in [({"horizn": 1}, "Did you mean 'horizon'"), ({"constraints": [x]}, "compares nothing")]:
            with self.assertRaisesRegex(bellman.InputError, words):
                bellman.Problem(states=x, controls=u, dynamics=u, running_cost=u**2, **keys)

    def test_constraints_tunables_time_and_moves_match_the_same_problem_in_strings(self):
        common = {"horizon": 1, "domain": [-0.4, 0.4], "bounds": [-3, 3]}
        written = bellman.Problem(
            states=["p", "v"], controls=["f"], dynamics=["v", "f/mass - k*p"], parameters={"k": 2},
            tunable={"mass": [0.5, 2]}, running_cost="(p - t)^2 + 0.1*(f - previous(f))^2", constraints=["v <= 0.5"],
            terminal_constraints=["v == 0"], soft_constraints=[{"constraint": "p <= 0.3", "price": 1}], **common)
        costs = []
        for kind in (None, casadi.SX, casadi.MX):
            problem = written
            if kind:
                x, f, mass, k, t = kind.sym("x", 2), *(kind.sym(name) for name in ("f", "mass", "k", "t"))
                problem = bellman.Problem(
                    states=x, controls=f, dynamics=casadi.vertcat(x[1], f / mass - k * x[0]), parameters={"k": 2},
                    tunable={mass: [0.5, 2]}, running_cost=(x[0] - t)**2 + 0.1 * (f - bellman.previous(f))**2,
                    constraints=x <= [math.inf, 0.5], terminal_constraints=[x[1] == 0],
                    soft_constraints=[{"constraint": x[0] <= 0.3, "price": 1}], **common)
            optimum = quickly(problem, ["optimum"], time={"step": 0.1}).controller("optimum")
            costs.append(optimum.simulate([0.1, 0.2], mass=1.5).cost)
        np.testing.assert_allclose(costs, costs[0], 1e-5)

    def test_the_value_has_the_derivatives_of_the_closed_form(self):
        problem = bellman.Problem(states="x", controls="u", dynamics="u", running_cost="x^2 + u^2", horizon=1)
        lqr = quickly(problem).recommended
        for kind in (casadi.SX, casadi.MX):
            x = kind.sym("x")
            for value in (lqr.casadi_value(0.25)(x), lqr.casadi_value()(0.25, x)):
                found = casadi.Function("f", [x], [value, *casadi.hessian(value, x)])(0.5)
                np.testing.assert_allclose(np.ravel(found), np.tanh(0.75) * np.array([0.25, 2, 1]), 1e-3)


class Sympy(InFolder):
    def test_every_operation_gives_sympys_numbers(self):
        s = sympy
        a, b, u = s.symbols("a b u")
        for formula in [a - 2 * b * u / (3 + a)**2 - s.Rational(1, 3) * s.pi + (2 + a)**-b + s.sqrt(u + 2) - u**2,
                        s.Piecewise((a, (u > 0) & (b <= 0.2)), (b, (a < 0) | (u >= 0.5)), (u, True)),
                        s.Max(a, b, u) + s.Abs(a) * s.sign(u) + s.Mod(5 * a, -0.7) + s.Heaviside(b) + s.ceiling(u),
                        s.atan2(a, b) + s.sec(u) + s.asinh(u) + s.exp(-a) * s.log(2 + b, 10)]:
            with self.subTest(str(formula)):
                expected = [[float(formula.subs(dict(zip((a, b, u), point)))), point[2]] for point in POINTS]
                np.testing.assert_allclose(next_states(s.Matrix([a, b]), u, s.Matrix([formula, u])), expected, 1e-11)

    def test_functions_of_time_are_states_and_parameters_go_by_symbol(self):
        q, force = dynamicsymbols("q F")
        k = sympy.Symbol(r"\kappa")
        found = next_states([q, q.diff()], force, [q.diff(), force - k * q], parameters={k: 3})
        np.testing.assert_allclose(found, np.c_[POINTS[:, 1], POINTS[:, 2] - 3 * POINTS[:, 0]], atol=1e-14)

    def test_what_cannot_be_converted_is_named(self):
        x, u = sympy.symbols("x u")
        with self.assertRaisesRegex(bellman.InputError, "running_cost.*besselj"):
            bellman.Problem(states=x, controls=u, dynamics=u, running_cost=sympy.besselj(0, x))


class OtherModels(InFolder):
    def test_a_state_space_model_gets_the_gain_of_python_control(self):
        plant = control.ss([[0, 1], [2, -1]], [[0], [1]], [[1, 0]], 0)
        sampled = plant.sample(0.1)
        weights = {"Q": np.diag([3, 1]), "R": 0.5, "N": [[0.1], [0]]}
        for system, design, tables, tolerance in [(plant, control.lqr, {"time": {"step": 0.002}}, 1e-2),
                                                  (sampled, control.dlqr, {}, 1e-6)]:
            lqr = quickly(bellman.Problem.from_state_space(system, **weights), **tables).recommended
            np.testing.assert_allclose(-lqr.control(0, np.eye(2)).T, design(system, *weights.values())[0], tolerance)
        with self.assertRaisesRegex(bellman.InputError, "control.ss"):
            bellman.Problem.from_state_space(control.tf(1, [1, 1]))

    def test_the_arm_moves_as_in_pinocchio_with_its_damping(self):
        problem = runpy.run_path(str(EXAMPLES / "arm.py"))["problem"]
        lqr = quickly(problem, time={"step": 0.02}).controller("lqr")
        model = pinocchio.buildModelFromUrdf(str(EXAMPLES / "arm.urdf"))
        q, v, u = np.random.default_rng(2).uniform(-1, 1, (3, 7))
        expected = pinocchio.aba(model, model.createData(), q, v, u - model.damping * v)
        np.testing.assert_allclose(lqr.velocity(0, np.r_[q, v], u), np.r_[v, expected], 1e-9)
        np.testing.assert_array_equal(lqr.bounds[:, 1], [60, 60, 30, 30, 10, 8, 3])

    def test_a_continuous_joint_has_one_angle_and_a_passive_one_no_control(self):
        text = (EXAMPLES / "arm.urdf").read_text().replace('"wrist_roll" type="revolute"', '"w" type="continuous"')
        Path("a.urdf").write_text(text)
        table = bellman.Problem.from_urdf("a.urdf", passive=["elbow"], running_cost="w^2",
                                          constraints=lambda arm: arm.limits).table
        self.assertEqual([len(table[key]) for key in ("states", "controls", "constraints")], [14, 6, 26])
        self.assertEqual(table["domain"][6], [-math.pi, math.pi])
        Path("a.urdf").write_text(text.replace("continuous", "floating"))
        self.assertRaisesRegex(bellman.InputError, "a.urdf.*'w' is floating", bellman.Problem.from_urdf, "a.urdf")


class Solving(InFolder):
    def test_three_lines_give_a_controller_that_needs_no_casadi(self):
        x, u = casadi.SX.sym("x", 2), casadi.SX.sym("u")
        problem = bellman.Problem(states=x, controls=u, dynamics=casadi.vertcat(x[1], casadi.sin(x[0]) + u), horizon=2,
                                  running_cost=casadi.sumsqr(x) + u**2, domain=[[-1, 1], [-1, 1]], bounds=[-2, 2])
        with contextlib.redirect_stderr(io.StringIO()) as shown:
            run = bellman.solve(problem, time={"step": 0.1})
        self.assertIn("paths [", shown.getvalue())
        self.assertLess(run.to_pandas().loc[("random", run.recommended.name), "mean_gap"], 1e-3)
        self.assertIn("Recommended", repr(run))
        self.assertIn("d3js.org", run._repr_html_())
        paths = run.recommended.simulate([[1, 0], [0, 1]], paths=True).to_pandas()
        self.assertEqual((list(paths), len(paths), paths.loc[(1, 0.0), "x_1"]), (["x_0", "x_1", "u"], 42, 1))

        run.recommended.save("kept.npz")
        code = "import sys; sys.modules['casadi'] = None; import bellman; print(*bellman.load('kept.npz')" \
               ".control(0, [1, 0]))"
        printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
        self.assertEqual(float(printed), run.recommended.control(0.0, [1.0, 0.0])[0])
        problem.save("x.toml", time={"step": 0.1})
        self.assertEqual(bellman.run("x.toml", only=["lqr"]).summary["tests"]["random"]["lqr"]["mean_cost"],
                         run.summary["tests"]["random"]["lqr"]["mean_cost"])

    def test_another_thread_runs_meanwhile_and_its_ctrl_c_stops_the_work(self):
        problem = runpy.run_path(str(EXAMPLES / "pendulum.py"))["problem"]
        threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
        with self.assertRaises(KeyboardInterrupt):
            bellman.solve(problem, "out", controller={"optimum": "optimum"}, test={"many": {"count": 100000}})
        self.assertFalse(Path("out/summary.json").exists())

    def test_a_short_mpc_gains_from_the_learned_value(self):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            runpy.run_path(str(EXAMPLES / "casadi_mpc.py"))
        own, learned = (float(line.split()[-2]) for line in printed.getvalue().splitlines())
        self.assertLess(abs(learned), own / 5)

    def test_a_mesh_from_scikit_fem_gets_a_law_near_the_optimum(self):
        with contextlib.redirect_stdout(io.StringIO()):
            run = runpy.run_path(str(EXAMPLES / "scikit_fem.py"))["run"]
        self.assertLess(run.summary["tests"]["random"]["tt"]["mean_gap"], 2e-3)

    def test_the_pendulum_model_is_gymnasiums(self):
        example = runpy.run_path(str(EXAMPLES / "pendulum.py"))
        lqr = quickly(example["problem"], ["no-control"]).controller("no-control")
        start = np.random.default_rng(0).uniform([-np.pi, -1], [np.pi, 1])
        self.assertAlmostEqual(example["mean_cost"](lqr, 1) / lqr.simulate(start).cost, 1, 6)


if __name__ == "__main__":
    unittest.main()
