"""Random models in each library against that library's own numbers, and the inputs that have misled a converter."""

import contextlib
import logging
import os
import tempfile
import unittest
import warnings
from pathlib import Path
from unittest import mock

import bellman
import casadi
import control
import numpy as np
import pandas
import pinocchio
import scipy.signal
import sympy

ARM = Path(__file__).resolve().parents[2] / "docs/examples/arm.urdf"
POINTS = np.random.default_rng(1).uniform(-1, 1, (24, 5))
ROUNDS = int(os.environ.get("ROUNDS", 12))
logging.getLogger("bellman").addHandler(logging.NullHandler())  # random models are full of jumps


def saved(problem, name="no-control", **tables):
    return bellman.solve(problem, controller={name: name}, test={"few": {"count": 8}}, progress=False,
                         **tables).controller(name)


def updates(states, controls, update, **keys):
    """At POINTS, for four states and one control."""
    problem = bellman.Problem(states=states, controls=controls, update=update, running_cost=1, steps=1, domain=[-1, 1],
                              bounds=[-1, 1], reference=0, **keys)
    return saved(problem).velocity(0, POINTS[:, :4], POINTS[:, 4:])


def random_term(random, leaves, operations, depth):
    if depth == 0:
        return leaves[random.integers(len(leaves))]
    operation = operations[random.integers(len(operations))]
    return operation(*(random_term(random, leaves, operations, random.integers(depth // 2, depth))
                       for _ in range(operation.__code__.co_argcount)))


# Jumps lie away from what a constant operand gives, where rounding would decide.
ARITHMETIC = [lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / (1.5 + b**2), lambda a: -a,
              lambda a: a**2, lambda a: (-a)**3, lambda a: (2 + a**2)**-1.5, lambda a, b: 0.5 - (a - -2 * b) / 3]


def casadi_operations(c=casadi):
    return ARITHMETIC + [
        lambda a: c.sin(a), lambda a: c.exp(c.cos(a)), lambda a: c.tanh(a), lambda a: c.asinh(a), lambda a: c.fabs(a),
        lambda a, b: c.atan2(a, 0.1 + b**2), lambda a, b: c.hypot(a, b), lambda a, b: c.copysign(a, b + 0.013),
        lambda a, b: c.fmin(a, b), lambda a, b: c.fmax(c.sqrt(a + 0.013), b), lambda a, b: c.fmin(a, c.log(b + 0.013)),
        lambda a, b: c.mmax(c.vertcat(c.acos(2 * a + 0.013), b, (a + 0.013)**0.3)), lambda a: c.sign(a + 0.013),
        lambda a: c.fmod(3 * a + 0.013, -0.7), lambda a: c.remainder(3 * a + 0.013, 0.7), lambda a: c.ceil(a + 0.013),
        lambda a, b, d: c.if_else(a < b + 0.013, d, b), lambda a, b: c.if_else(a > 0.013, c.sqrt(a), b),
        lambda a, b: ((a + 0.013 < b) <= (b > 0.013)) + a, lambda a, b: c.logic_or(a > 0.013, c.logic_not(b > 0.013))]


def sympy_operations(s=sympy):
    return ARITHMETIC + [
        lambda a: s.sin(a), lambda a: s.exp(s.cos(a)), lambda a: s.tanh(a), lambda a: s.sqrt(1 + a**2),
        lambda a: s.log(2 + a**2, 3), lambda a: s.Abs(a), lambda a, b: s.atan2(a, 0.1 + b**2), lambda a, b: s.Max(a, b),
        lambda a: s.floor(a + 0.013), lambda a: s.Heaviside(a + 0.013), lambda a: s.Rational(-2, 3) * a / s.pi]


class InFolder(unittest.TestCase):
    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))


class Casadi(InFolder):
    def assert_same(self, x, u, update, symbols=(), values=(), parameters=None):
        function = casadi.Function("f", [x, u, *symbols], [casadi.densify(update)])
        expected = [function(point[:4], point[4], *values).full().ravel() for point in POINTS]
        found = updates(x, u, update, parameters=parameters or list(zip(symbols, values)))
        np.testing.assert_allclose(found, expected, 1e-9, 1e-10, equal_nan=False)

    def test_interpolants_become_tables(self):
        at = [np.array([-0.8, -0.5, 0.1, 0.3, 0.9]), np.linspace(-1, 1, 6)]
        values = np.random.default_rng(0).normal(size=30)
        x, u = casadi.MX.sym("x", 4), casadi.MX.sym("u")
        update = casadi.vertcat(
            *(casadi.interpolant("f", kind, at[:n], values[:5 if n == 1 else 30])(scale * x[:n] + 0.05 * u)
              for kind, scale in [("linear", 1), ("bspline", 0.7)] for n in (1, 2)))
        expected = casadi.Function("f", [x, u], [update]).map(len(POINTS))(POINTS[:, :4].T, POINTS[:, 4:].T).T
        np.testing.assert_allclose(updates(x, u, update), expected, atol=1e-9)

    def test_random_models(self):
        for seed in range(2 * ROUNDS):
            random, kind = np.random.default_rng(seed), (casadi.SX, casadi.MX)[seed % 2]
            mask = (random.random((3, 4)) < random.choice([0.5, 1])) | np.eye(3, 4, dtype=bool)
            values = casadi.sparsify(casadi.DM(mask * random.normal(size=mask.shape)))
            x, u, p = kind.sym("x", 4), kind.sym("u"), kind.sym("P", values.sparsity())
            square = p[:, :3]
            lower = casadi.tril(square, False)
            solved = [casadi.solve(kind.eye(3) - lower, x[:3]), casadi.solve(kind.eye(3) - lower.T, x[1:]),
                      casadi.solve(square + 9 * kind.eye(3), x[:3])]
            leaves = casadi.vertsplit(casadi.densify(casadi.vertcat(x, u, p @ x, p.T @ x[1:], *solved)))
            update = casadi.vertcat(*(random_term(random, leaves, casadi_operations(), 4) for _ in range(4)))
            with self.subTest(seed=seed):
                self.assert_same(x, u, update, [p], [values])

    def test_a_sparse_symbol_takes_a_matrix_or_its_nonzeros(self):
        matrix = np.array([[1.0, 0, 0, 0], [2, 0, 5, 0], [0, 3, 0, 0], [0, 4, 0, 6]])
        values = casadi.sparsify(casadi.DM(matrix))
        for kind in casadi.SX, casadi.MX:
            x, u, a = kind.sym("x", 4), kind.sym("u"), kind.sym("A", values.sparsity())
            for given in matrix, values.sparse(), [1, 2, 3, 4, 5, 6]:
                self.assert_same(x, u, a @ x + u, [a], [values], [(a, given)])
            for given, words in (matrix.T, "sparse, and has a value where"), (np.ones((2, 8)), r"shape \(2, 8\)"):
                self.assertRaisesRegex(bellman.InputError, words, updates, x, u, a @ x, parameters=[(a, given)])
            if kind is casadi.MX:
                self.assert_same(x, u, a @ x + u, [a], [values], {"A": matrix})
            else:
                self.assertRaisesRegex(bellman.InputError, "may be sparse", updates, x, u, a @ x,
                                       parameters={"A": matrix})

    def test_a_solve_with_a_unit_triangle_and_its_derivative(self):
        x, u = casadi.MX.sym("x", 4), casadi.MX.sym("u")
        for triangle in casadi.triu, casadi.tril:
            solution = casadi.solve(casadi.MX.eye(4) - triangle(x @ x.T + u, False), x + 1)
            self.assert_same(x, u, solution)
            self.assert_same(x, u, casadi.gradient(casadi.sumsqr(solution), x))

    def test_fmin_and_fmax_pass_over_a_nan_in_the_slopes_too(self):
        x, u = casadi.SX.sym("x", 4), casadi.SX.sym("u")
        self.assert_same(x, u, casadi.vertcat(casadi.fmax(casadi.sqrt(x[0]), u), casadi.fmin(u, casadi.log(x[1])),
                                              casadi.fmax(x[2], np.nan), casadi.fmin(casadi.asin(2 * x[3]), 0.3)))
        costs = []
        for drain in casadi.fmax(casadi.sqrt(x[0]), 0.5), casadi.sqrt(casadi.fmax(x[0], 0.25)):
            problem = bellman.Problem(states=x[0], controls=u, dynamics=u - drain, running_cost=x[0]**2 + u**2,
                                      horizon=1, domain=[-1, 1])
            costs.append(saved(problem, "optimum", time={"step": 0.05}).simulate([[-0.8], [0.9]]).cost)
        np.testing.assert_allclose(*costs, 1e-6, equal_nan=False)


class Sympy(InFolder):
    X, U = sympy.Matrix(sympy.symbols("x:4", real=True)), sympy.Symbol("u", real=True)

    def test_random_models(self):
        for seed in range(ROUNDS):
            random = np.random.default_rng(seed)
            p = sympy.MatrixSymbol("P", 3, 4) if seed % 2 else sympy.Matrix(3, 4, sympy.symbols("p:12", real=True))
            whole, values = sympy.Matrix(p), random.normal(size=(3, 4))
            stand_ins = sympy.symbols("s:7", real=True)
            products = dict(zip(stand_ins, [*whole * self.X, *whole.T * self.X[1:, :]]))
            terms = [random_term(random, [*self.X, self.U, *stand_ins], sympy_operations(), 3) for _ in range(3)]
            terms.append(sympy.Piecewise((terms[0], self.U > self.X[0]), (stand_ins[1], True)))
            numbers = np.c_[POINTS, POINTS[:, :4] @ values.T, POINTS[:, 1:4] @ values]
            function = sympy.lambdify([*self.X, self.U, *stand_ins], terms)
            with sympy.evaluate(False):
                terms = [term.xreplace(products) for term in terms]
            with self.subTest(seed=seed):
                np.testing.assert_allclose(updates(self.X, self.U, terms, parameters=[(p, values)]),
                                           [function(*row) for row in numbers], 1e-9, 1e-10, equal_nan=False)

    def test_a_matrix_of_parameters_goes_row_by_row(self):
        a, values = sympy.MatrixSymbol("A", 4, 4), np.arange(16).reshape(4, 4)
        for parameters in {a: values}, {a: values.ravel()}, {a: sympy.Matrix(values)}, {"A": values}:
            np.testing.assert_allclose(updates(self.X, self.U, a * self.X, parameters=parameters),
                                       POINTS[:, :4] @ values.T, atol=1e-13)
        wide = sympy.MatrixSymbol("W", 2, 3)
        keys = {"states": "x", "controls": "u", "dynamics": "u", "running_cost": "u^2"}
        self.assertRaisesRegex(bellman.InputError, r"shape \(3, 2\)", bellman.Problem, **keys,
                               parameters={wide: np.ones((3, 2))})
        ranges = np.arange(12).reshape(2, 3, 2)
        self.assertEqual(bellman.Problem(**keys, tunable={wide: ranges}).table["tunable"]["W_0_2"], [4, 5])


class OtherModels(InFolder):
    def test_random_linear_models_keep_their_matrices_and_their_sampling_time(self):
        for seed in range(ROUNDS):
            random = np.random.default_rng(seed)
            a, b = random.normal(size=(3, 3)) / 3, random.normal(size=(3, 2))
            dt, matrices = [None, 0.1, True][seed % 3], (a, b, np.eye(3), np.zeros((3, 2)))
            system = control.ss(*matrices, dt or 0) if seed % 2 else \
                scipy.signal.StateSpace(*matrices, **({"dt": dt} if dt else {}))
            lqr = saved(bellman.Problem.from_state_space(system, **{"steps" if dt is True else "horizon": 2}), "lqr")
            np.testing.assert_allclose(lqr.velocity(0, POINTS[:, :3], POINTS[:, 3:]), POINTS @ np.c_[a, b].T, 1e-9)
            np.testing.assert_array_equal(lqr.control(0, POINTS[0, :3]), lqr.control(0, POINTS[:, :3])[0])
            if dt:
                self.assertEqual((lqr.sampling_time, lqr.horizon), (None, 2) if dt is True else (0.1, 20))

    def test_pinocchio_4_is_asked_for_nothing_that_it_has_deprecated(self):
        expected = bellman.Problem.from_urdf(ARM, running_cost=1).table
        renamed = {"effortLimit": "upperEffortLimit", "velocityLimit": "upperVelocityLimit",
                   "friction": "upperDryFrictionLimit"}
        with contextlib.ExitStack() as stack:
            for old, new in renamed.items():
                if not hasattr(pinocchio.Model, new):
                    stack.enter_context(mock.patch.object(pinocchio.Model, new, getattr(pinocchio.Model, old),
                                                          create=True))
                    stack.enter_context(mock.patch.object(pinocchio.Model, old, property(self.fail)))
            stack.enter_context(warnings.catch_warnings(action="error"))
            self.assertEqual(bellman.Problem.from_urdf(ARM, running_cost=1).table, expected)


class Frames(InFolder):
    def test_columns_go_by_name(self):
        lqr = saved(bellman.Problem(
            states=["position", "speed"], controls=["push", "pull"], dynamics=["speed", "(push - 2*pull)/mass"],
            tunable={"mass": [1, 2]}, running_cost="position^2 + push^2 + pull^2 + (push - previous(push))^2",
            horizon=1), "lqr", time={"step": 0.1})
        rows = np.array([[0.1, -0.7, 1.5, 0.2], [0.4, 0.3, 1.1, -0.3]])
        frame = pandas.DataFrame(rows, columns=["Position (m)", "speed", "mass", "previous_push"]).iloc[:, ::-1]
        expected = lqr.control(0, rows)
        with self.assertLogs("bellman") as logs:
            np.testing.assert_array_equal(lqr.control(0, frame.assign(label=["a", "b"])), expected)
        self.assertIn("passed over: label", logs.output[0])
        for same in frame, frame.set_index("speed"), frame.astype("Float64"), pandas.DataFrame(rows):
            np.testing.assert_array_equal(lqr.evaluate(same).control, expected)
        np.testing.assert_array_equal(lqr.loop().step(frame), expected)
        np.testing.assert_array_equal(lqr.control(0, frame.iloc[1]), expected[1])
        np.testing.assert_array_equal(lqr.simulate(frame.iloc[:, 1:]).cost, lqr.simulate(rows[:, :3]).cost)
        controls = pandas.DataFrame({"pull": [1, 2], "push": rows[:, 3]})
        np.testing.assert_array_equal(lqr.control(0, frame.iloc[:, 2:], mass=frame.mass, previous=controls), expected)
        np.testing.assert_allclose(lqr.velocity(0, frame, controls)[:, 1], (rows[:, 3] - [2, 4]) / rows[:, 2])
        for bad, words in [(frame.rename(columns={"speed": "v"}), "not 'speed'"), (frame[["speed"]], "Head them"),
                           (pandas.concat([frame, frame.speed], axis=1), "speed"),
                           (frame.assign(speed=["a", "b"]), "'speed' holds"), (frame.assign(speed=np.nan), "finite")]:
            self.assertRaisesRegex(bellman.InputError, words, lqr.control, 0, bad)

    def test_signals_and_weights_go_by_name(self):
        day = pandas.DataFrame({"Price": [3.0, 5], "load": [1, 2], "t": [0, 0.5]})
        keys = {"states": "x", "controls": "u", "dynamics": "u", "running_cost": "price*u^2", "horizon": 1}
        for given in (day, day.set_index("t"), {"times": day.t, "values": day.Price},
                      {"file": day.rename(columns={"t": "hour"}), "time": "hour"}):
            self.assertEqual(bellman.Problem(**keys, signals={"price": given}).table["signals"],
                             {"price": {"times": [0, 0.5], "values": [3, 5]}})
        self.assertRaisesRegex(bellman.InputError, "column 't'", bellman.Problem, **keys,
                               signals={"price": day[["Price"]]})
        system = control.ss(np.eye(2), np.eye(2), np.eye(2), 0, states=["p", "v"], inputs=["f", "g"])
        weights = {"Q": pandas.DataFrame([[1, 5], [2, 1]], ["v", "p"], ["p", "v"]),
                   "R": pandas.Series({"g": 3, "f": 4})}
        self.assertEqual(bellman.Problem.from_state_space(system, **weights).table,
                         bellman.Problem.from_state_space(system, Q=[[2, 1], [1, 5]], R=[4, 3]).table)


if __name__ == "__main__":
    unittest.main()
