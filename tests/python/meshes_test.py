"""Problems on a mesh, against numpy, scipy and outside optima."""

import io
import shutil
import sys

import numpy as np
import scipy.integrate
import scipy.io
import scipy.linalg
import scipy.sparse
from support import DATA, EXPERIMENTS, PACKAGES, TEST_PLUGINS, SandboxTest, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

FEW = ["--set", "test.random={ plugin = 'smooth', count = 16 }"]
ROD = """[problem]
plugin = "formula"
states = ["y[40]"]
controls = ["u"]
points = "points.csv"
horizon = 0.4
mass = { y = "M" }
dynamics = { y = "-K @ y - M @ y^3 + B*u" }
running_cost = "y @ M @ y + 0.1*u^2"
parameters = { M = { file = "M.mtx" }, K = { file = "K.mtx" }, B = { file = "B.npy" } }
[time]
step = 0.01
"""
TWO_FIELDS = """[problem]
plugin = "formula"
states = ["v[40]", "heater", "w[40]", "lag[2]"]
controls = ["u[2]"]
points = "points.csv"
horizon = 0.5
domain = [[-1, 1], [-0.5, 0.5], [-0.3, 0.3], [-0.1, 0.1]]
bounds = [-2, 2]
mass = { v = "M", w = "2*M" }
running_cost = "(v - goal) @ M @ (v - goal) + sum(M @ w^2) + 0.1*u @ u + v[3]^2"
terminal_cost = "v @ (M + 0.01*K) @ v"
[problem.parameters]
M = { file = "M.mtx" }
K = { file = "K.mtx" }
B = { file = "B.npy" }
C = { file = "C.npz" }
s = { file = "points.csv" }
goal = "0.2*cos(3*s)"
[problem.dynamics]
v = "-0.1*K @ v + M @ (tanh(v) - v^3 - w) + B*heater + 0.3*u[2]*(transpose(C) @ v)"
w = "-0.05*K @ w + M @ (v - w*exp(0.2*v))"
heater = "5*(u[1] - heater) + lag[2]"
"lag[i]" = "lag[i - 1] - lag[i]"
"lag[1]" = "B @ v - lag[1]"
[time]
step = 0.01
"""


def elements(count):
    """Linear ones on a graded line, whose nodes are in no order."""
    nodes = np.linspace(0, 1, count) ** 1.3
    h = np.diff(nodes)
    both = np.r_[h, 0] + np.r_[0, h]
    mass = scipy.sparse.diags([h / 6, both / 3, h / 6], [-1, 0, 1])
    stiffness = scipy.sparse.diags([-1 / h, np.r_[1 / h, 0] + np.r_[0, 1 / h], -1 / h], [-1, 0, 1])
    flow = scipy.sparse.diags([-0.5, 0.5], [-1, 1], shape=mass.shape)
    order = np.random.default_rng(0).permutation(count)
    return nodes[order], *(matrix.tocsr()[order][:, order] for matrix in (mass, stiffness, flow))


S, M, K, C = elements(40)
B = M @ (S < 0.4)
STATES = np.array([0.8 * np.cos(4 * S), 0.9 - 1.5 * S, 0.5 * np.sin(7 * S) + 0.3])


def cost_of(rates, running, terminal, x, controls, step):
    z = np.r_[x, 0]
    for u in controls:
        z = scipy.integrate.solve_ivp(lambda _, z: np.r_[rates(z[:-1], u), running(z[:-1], u)], (0, step), z,
                                      method="LSODA", rtol=1e-8, atol=1e-10).y[:, -1]
    return z[-1] + terminal(z[:-1])


class MeshTest(SandboxTest):
    def setUp(self):
        super().setUp()
        scipy.io.mmwrite(self.folder / "M.mtx", M)
        scipy.io.mmwrite(self.folder / "K.mtx", K, symmetry="general")
        scipy.sparse.save_npz(self.folder / "C.npz", C.tocsc())
        np.save(self.folder / "B.npy", B)
        np.savetxt(self.folder / "points.csv", S, header="x", comments="")

    def train(self, text, *words, only=(), **more):
        (self.folder / "e.toml").write_text(text + "\n[controller]\n" * bool(only) +
                                            "\n".join(f"{name} = {'{}' if name == 'tt' else repr(name)}"
                                                      for name in only))
        return self.bellman("run", "e.toml", "--out", "run", "--fresh", "--plugins", TEST_PLUGINS, *FEW, *words, **more)

    def load(self, name):
        return bellman.load(self.folder / f"run/controllers/{name}.npz", plugins=[TEST_PLUGINS])

    def test_the_shipped_problems_reach_outside_optima(self):
        for name in "rod", "l-shape", "channel":
            with self.subTest(name):
                done = self.bellman("run", EXPERIMENTS / f"meshes/{name}.toml", "--out", name, *FEW)
                self.assertNotIn("warning", done.stderr.replace("warning: lqr", ""))
                best = np.loadtxt(DATA / f"meshes/{name}-costs.csv", skiprows=1)
                recommended = self.summary(name)["recommended"]
                for controller, mean, most in ("tt", 1e-3, 5e-3), (recommended, 5e-4, 5e-4), ("optimum", 2e-4, 2e-4):
                    text = self.bellman("simulate", f"{name}/controllers/{controller}.npz",
                                        "--states", DATA / f"meshes/{name}-states.csv").stdout
                    gaps = np.abs(np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, usecols=0) / best - 1)
                    self.assertLess(gaps.mean(), mean, controller)
                    self.assertLess(gaps.max(), most, controller)

    def test_every_kind_of_file_gives_the_same_rates(self):
        scipy.io.mmwrite(self.folder / "dense.mtx", K.toarray())
        scipy.io.savemat(self.folder / "all.mat", {"stiffness": K.tocsc(), "other": M.tocsc()})
        for kind in "csr", "coo", "dia", "bsr":
            scipy.sparse.save_npz(self.folder / f"{kind}.npz", K.asformat(kind))
        np.save(self.folder / "K.npy", K.toarray())
        np.savetxt(self.folder / "K.txt", K.toarray())
        rates = np.linalg.solve(M.toarray(), -K @ STATES.T - M @ STATES.T**3 + 0.7 * B[:, None]).T
        for file in ['"dense.mtx"', '"all.mat", name = "stiffness"', '"csr.npz"', '"coo.npz"', '"dia.npz"', '"bsr.npz"',
                     '"K.npy"', '"K.txt"']:
            with self.subTest(file):
                self.train(ROD.replace('"K.mtx"', file), only=["no-control"])
                np.testing.assert_allclose(self.load("no-control").velocity(0, STATES, np.full((3, 1), 0.7)), rates,
                                           rtol=1e-7, atol=1e-7)

    def test_two_fields_beside_single_states_and_a_bilinear_control(self):
        inverse = np.linalg.inv(M.toarray())

        def rates(x, u):
            v, heater, w, lag = x[:40], x[40], x[41:81], x[81:]
            return np.r_[inverse @ (-0.1 * K @ v + B * heater + 0.3 * u[1] * (C.T @ v)) + np.tanh(v) - v**3 - w,
                         5 * (u[0] - heater) + lag[1], (inverse @ (-0.05 * K @ w) + v - w * np.exp(0.2 * v)) / 2,
                         B @ v - lag[0], lag[0] - lag[1]]

        def running(x, u):
            e = x[:40] - 0.2 * np.cos(3 * S)
            return e @ M @ e + np.sum(M @ x[41:81]**2) + 0.1 * u @ u + x[2]**2

        self.train(TWO_FIELDS, only=["lqr", "tt", "optimum"])
        self.assertLess(self.summary("run")["tests"]["random"]["tt"]["mean_gap"], 1e-3)
        x = np.r_[STATES[0], 0.2, 0.3 * STATES[1], 0.05, -0.05]
        tt = self.load("tt")
        np.testing.assert_allclose(tt.velocity(0, x, [0.5, -1]), rates(x, np.array([0.5, -1])), rtol=1e-7, atol=1e-7)
        run = tt.simulate(x, paths=True)
        exact = cost_of(rates, running, lambda x: x[:40] @ (M + 0.01 * K) @ x[:40], x, run.controls, 0.01)
        self.assertAlmostEqual(run.cost / exact, 1, delta=5e-4)

    def test_linear_with_a_mass_matrix_and_no_points_meets_the_riccati_equation(self):
        scipy.io.mmwrite(self.folder / "A.mtx", M - K + 0.5 * C)
        self.train('[problem]\nplugin = "linear"\nA = "A.mtx"\nB = "B.npy"\nE = "M.mtx"\nQ = { file = "M.mtx" }\n'
                   'R = 0.1\nhorizon = 1\n[time]\nstep = 0.01', only=["lqr", "optimum"])
        rates = np.zeros((41, 41))
        rates[:40] = np.linalg.solve(M.toarray(), np.c_[(M - K + 0.5 * C).toarray(), B])
        step = scipy.linalg.expm(rates * 1e-4)
        powers = [np.linalg.matrix_power(step, n) for n in range(101)]
        running = scipy.linalg.block_diag(M.toarray(), 0.1)
        weight = scipy.integrate.trapezoid([each.T @ running @ each for each in powers], dx=1e-4, axis=0)
        value = np.zeros((40, 40))
        for _ in range(100):
            both = weight + powers[-1][:40].T @ value @ powers[-1][:40]
            value = both[:40, :40] - np.outer(both[40, :40], both[40, :40]) / both[40, 40]
        for name in "lqr", "optimum":
            np.testing.assert_allclose(self.load(name).simulate(STATES).cost, np.diag(STATES @ value @ STATES.T),
                                       rtol=1e-3)

    def test_a_problem_in_cpp_is_its_formulas(self):
        costs = []
        for text in ROD, ('[problem]\nplugin = "mesh-rod"\nM = "M.mtx"\nK = "K.mtx"\nB = "B.npy"\n'
                          'points = "points.csv"\n[time]\nstep = 0.01'):
            self.train(text, only=["lqr", "optimum"])
            costs.append(self.load("optimum").simulate(STATES).cost)
        np.testing.assert_allclose(*costs, rtol=3e-4)

    def test_a_saved_law_stands_alone_and_exports_with_its_look_ahead(self):
        self.train(ROD, "--set", "problem.bounds=[-0.5, 0.5]", "--set", "controller.tt.feedback_steps=5", "--set",
                   "controller.tt.samples.count=500", only=["lqr", "tt", "mpc"])
        costs = self.load("tt").simulate(STATES).cost
        for name in "M.mtx", "K.mtx", "B.npy", "points.csv":
            (self.folder / name).unlink()
        np.testing.assert_array_equal(self.load("tt").simulate(STATES).cost, costs)
        self.bellman("verify", "run/controllers/tt.npz", "--count", 32)
        for name in "lqr", "tt", "mpc":
            self.bellman("export", f"run/controllers/{name}.npz", "--out", name, "--name", "law")
            self.call("gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-O1", f"{name}/law.c", f"{name}/law_check.c",
                      "-lm", "-o", "check")
            self.call("./check")

    def test_python_takes_sparse_matrices_and_saves_them_beside_the_experiment(self):
        s, mass, stiffness, _ = elements(300)
        problem = bellman.Problem(
            states="y[300]", controls="u", points=s, mass={"y": "M"}, horizon=0.4,
            dynamics={"y": "-K @ y - M @ y^3 + B*u"}, running_cost="y @ M @ y + 0.1*u^2",
            parameters={"M": mass, "K": stiffness, "B": mass @ (s < 0.4)})
        tables = dict(controller={"lqr": "lqr"}, test={"few": {"count": 8}}, time={"step": 0.01})
        run = bellman.solve(problem, self.folder / "first", progress=False, **tables)
        problem.save(self.folder / "saved.toml", **tables)
        self.assertLess((self.folder / "saved.toml").stat().st_size, 20_000)
        self.bellman("run", "saved.toml", "--out", "second")
        self.assertEqual(self.summary("second")["tests"]["few"]["lqr"]["mean_cost"],
                         run.summary["tests"]["few"]["lqr"]["mean_cost"])

    def test_a_state_of_a_fine_mesh_may_be_a_long_line_of_text(self):
        s, mass, stiffness, _ = elements(45_000)
        problem = bellman.Problem(
            states="y[45000]", controls="u", points=s, mass={"y": "M"}, horizon=0.04,
            dynamics={"y": "-K @ y + B*u"}, running_cost="y @ M @ y + u^2",
            parameters={"M": mass, "K": stiffness, "B": mass @ (s < 0.4)})
        np.savetxt(self.folder / "x.csv", -np.ones((1, 45_000)), delimiter=",")
        self.assertGreater((self.folder / "x.csv").stat().st_size, 2**20)
        problem.save(self.folder / "e.toml", controller={"none": "no-control"}, time={"step": 0.01, "substeps": 1},
                     test={"own": {"plugin": "file", "path": str(self.folder / "x.csv")}})
        self.bellman("run", "e.toml", "--out", "run", "--set", "reduced_states = 8")
        self.assertAlmostEqual(self.summary("run")["tests"]["own"]["none"]["mean_cost"], 0.04, 5)

    def test_what_does_not_fit_is_refused(self):
        scipy.io.mmwrite(self.folder / "small.mtx", elements(39)[2])
        (self.folder / "cut.mtx").write_text((self.folder / "K.mtx").read_text()[:900].rpartition("\n")[0])
        for old, new, words in [("K.mtx", "small.mtx", ["39 x 39", "small.mtx", "M.mtx"]),
                                ("K.mtx", "cut.mtx", ["cut.mtx"]), ("K.mtx", "none.mtx", ["none.mtx", "e.toml:"]),
                                ("K @ y", "K*y", ["Write @"]), ("y[40]", "y[2000000]", ["1000000"]),
                                ('{ y = "M" }', '{ y = "K" }', ["singular"]), ("y @ M @ y", "y^2", ["one number"]),
                                ("horizon = 0.4", "horizon = inf", ["infinite horizon"])]:
            with self.subTest(new):
                message = self.train(ROD.replace(old, new), status=2).stderr
                for word in words:
                    self.assertIn(word, message)

    def test_smooth_states_that_are_no_grid_are_warned_of(self):
        np.save(self.folder / "A.npy", -0.01 * K.toarray() / M.sum(axis=1).A)
        said = self.train('[problem]\nplugin = "linear"\nA = "A.npy"\nB = "B.npy"\nsmooth = true', only=["lqr"]).stderr
        self.assertIn("docs/meshes.md", said)

    def test_a_controller_of_format_4_opens(self):
        shutil.copy(DATA / "format-4/mesh-tt.npz", self.folder)
        np.testing.assert_allclose(bellman.load(self.folder / "mesh-tt.npz").simulate(STATES).cost,
                                   np.loadtxt(DATA / "format-4/mesh-costs.csv"), rtol=1e-9)


main()
