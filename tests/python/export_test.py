"""Exported C, under both compilers, against `evaluate`; and the numpy code of docs/reference.md."""

import ctypes
import io
import re

import numpy as np
from support import DATA, ROOT, TEST_PLUGINS, SandboxTest, main

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
HEAT = """
problem = { plugin = "heat-reaction", dimension = 3, horizon = 0.03 }
time = { step = 0.005, value_step = 0.01 }
"""
ANSATZ_SETS = {
    "train": 'plugin = "tensor-train", degree = 5, rank = 3, coordinates = "cosine"',
    "mixed": 'plugin = "tensor-train", basis = ["spline", "fourier", "polynomial"], intervals = 3, harmonics = 2, '
    'period = 12.0, degree = 4, rank = 3, coordinates = "grid"',
    "tree": 'plugin = "tensor-tree", basis = ["spline", "fourier", "polynomial"], intervals = 3, harmonics = 2, '
    'period = 12.0, degree = 4, rank = 3, coordinates = "grid"',
    "full": 'plugin = "full-polynomial", degree = 3',
    "sparse": 'plugin = "sparse-polynomial", order = 8',
    "splines": 'plugin = "b-spline", degree = 2, intervals = [2, 3, 1]',
    "matern": 'plugin = "kernel", centres = 20, width = 2.0, inputs = 2',
    "gaussian": 'plugin = "kernel", profile = "gaussian", centres = 20, width = 1.0, tail = "linear"',
    "softplus": 'plugin = "neural-network", widths = [9, 3]',
    "tanh": 'plugin = "neural-network", widths = [4], activation = "tanh", squares = 0',
}
SMALL_TRAIN = 'samples.count = 200, ansatz = { plugin = "tensor-train", degree = 4, rank = 3 }'


def recursion(name):
    regressor = ', regressor = { plugin = "lbfgs", iterations = 5 }' if "network" in ANSATZ_SETS[name] else ""
    return f"{name} = {{ samples.count = 200, ansatz = {{ {ANSATZ_SETS[name]} }}{regressor} }}"


class ExportTest(SandboxTest):
    def train(self, problem, controllers, *more):
        text = problem + "\n[test.few]\ncount = 1\n[controller]\n" + "\n".join(controllers)
        (self.folder / "e.toml").write_text(text)
        self.bellman("run", "e.toml", "--out", "run", "--plugins", TEST_PLUGINS, *more)
        return self.folder / "run/controllers"

    def export(self, file, name, *more, **status):
        words = ["--format", "c", "--out", "c", "--name", name, "--plugins", TEST_PLUGINS]
        return self.bellman("export", file, *words, *more, **status)

    def evaluate(self, file, t, states):
        np.save(self.folder / "x.npy", states)
        text = self.bellman("evaluate", file, "--states", "x.npy", "--time", t, "--plugins", TEST_PLUGINS).stdout
        return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)

    def states(self, size):
        """From beside the origin to far outside the domain."""
        return np.random.default_rng(1).uniform(-1, 1, (40, size)) * np.geomspace(1e-3, 4, 40)[:, None]

    def assert_agrees(self, file, size, times, precision="double", tolerance=1e-10):
        name = f"law{len(list(self.folder.glob('*.so')))}"
        report = self.export(file, name, "--precision", precision).stdout
        self.call("clang", *STRICT, "-fsyntax-only", *self.folder.glob(f"c/{name}*.c"))
        self.call("gcc", *STRICT, "-O2", "-shared", "-fPIC", f"c/{name}.c", "-lm", "-o", f"{name}.so")
        self.export(file, "single", "--precision", "single")
        self.call("gcc", *STRICT, "-Wdouble-promotion", "-fsyntax-only", "c/single.c")
        library = ctypes.CDLL(str(self.folder / f"{name}.so"))
        real = ctypes.c_double if precision == "double" else ctypes.c_float
        evaluate, value, control = (library[f"{name}_{entry}"] for entry in ("evaluate", "value", "control"))
        evaluate.restype = value.restype = real
        states = self.states(size).astype(real)
        for t in times:
            for x, expected in zip(states, self.evaluate(file, t, states.astype(float))):
                gradient, u, alone = (np.zeros(n, real) for n in (size, *[len(expected) - size - 1] * 2))
                found = evaluate(ctypes.c_double(t), x.ctypes, gradient.ctypes, u.ctypes)
                control(ctypes.c_double(t), x.ctypes, alone.ctypes)
                np.testing.assert_equal(value(ctypes.c_double(t), x.ctypes, None), found)
                limit = tolerance * max(1, np.nanmax(np.abs(expected)))
                for own in (u, alone):
                    np.testing.assert_allclose([found, *own, *gradient], expected, 0, limit, err_msg=f"{file} at {t}")
        return report

    def test_the_check_program_fails_when_the_code_is_wrong(self):
        self.export(DATA / "format-2/tt.npz", "law")
        code = self.folder / "c/law.c"
        for status in 0, 1:
            self.call("gcc", *STRICT, code, "c/law_check.c", "-lm", "-o", "check")
            self.assertEqual("above the tolerance of 1e-07" in self.call("./check", status=status).stderr, status == 1)
            code.write_text(re.sub(r"(\d\.\d{4})\d+", r"\1", code.read_text()))

    def test_every_ansatz_agrees_with_evaluate(self):
        folder = self.train(HEAT, [recursion(name) for name in ANSATZ_SETS])
        for name in ANSATZ_SETS:
            with self.subTest(name):
                self.assert_agrees(folder / f"{name}.npz", 3, [0, 0.0137, 0.026, 0.03])

    def test_fewer_coordinates_than_states_and_lqr_in_low_rank_agree(self):
        problem = 'problem = { plugin = "allen-cahn-2d", side = 12, horizon = 0.1 }'
        train = 'tt = { samples.count = 200, ansatz = { degree = 3, rank = 3, cells = 2, modes = 6 }, guard = true }'
        folder = self.train(problem, ['lqr = { plugin = "lqr", modes = 9 }', train])
        for name in ("lqr", "tt"):
            self.assert_agrees(folder / f"{name}.npz", 144, [0.0137, 0.1])

    def test_the_guard_fitted_controls_and_the_blend_with_lqr_agree(self):
        both = f"{SMALL_TRAIN}, guard = true, lqr_radius = 0.05"
        folder = self.train(HEAT, [f"a = {{ {both} }}", f'b = {{ {both}, feedback = "regression" }}'])
        for name in "ab":
            self.assert_agrees(folder / f"{name}.npz", 3, [0.01, 0.0137, 0.026, 0.03])

    def test_a_gain_of_time_and_state_and_a_full_weight_within_bounds_agree(self):
        controllers = ['lqr = "lqr"', 'none = "no-control"', f"tt = {{ {SMALL_TRAIN} }}"]
        formulas = (DATA / "formula-every-feature.toml").read_text()
        for problem, bound, names in [
            ('problem.plugin = "every-feature"', "problem.limit=0.4", ["lqr", "none", "tt"]),
            (formulas, "problem.bounds=[-0.3, 0.5]", ["tt"]),
        ]:
            folder = self.train(problem, controllers, "--set", bound)
            for name in names:
                self.assert_agrees(folder / f"{name}.npz", 3, [0, 0.333, 0.97, 1])

    def test_jumps_and_kinks_in_time_and_state_are_traced(self):
        folder = self.train('problem.plugin = "hard-to-trace"', [f"tt = {{ {SMALL_TRAIN} }}"])
        self.assert_agrees(folder / "tt.npz", 2, [0.1, 0.3, 0.49999999999999994, 0.5, 0.9, 1])

    def test_what_cannot_be_traced_is_probed_or_refused(self):
        train = f"tt = {{ {SMALL_TRAIN} }}"
        folder = self.train('problem = { plugin = "hard-to-trace", peek = "affine" }', [train])
        self.assert_agrees(folder / "tt.npz", 2, [0, 0.9])
        self.train('problem = { plugin = "black-box" }\ntime.value_step = 0.2', [train])
        self.assert_agrees(folder / "tt.npz", 1, [0.9])
        self.train('problem = { plugin = "hard-to-trace", peek = "sine" }', [train])
        self.assertIn("input gain has no form in C", self.export(folder / "tt.npz", "sine", status=2).stderr)

    def test_lqr_and_paths_of_a_general_problem(self):
        quick = 'plugin = "paths", max_rounds = 1, samples.count = 32'
        folder = self.train('problem = { plugin = "general" }\ntime.step = 0.1', [
            'lqr = "lqr"', f"net = {{ {quick}, regressor.steps = 100, ansatz.widths = [9, 5] }}",
            f'train = {{ {quick}, ansatz = {{ plugin = "tensor-train", degree = 2, rank = 2 }} }}'])
        for name in ("lqr", "net", "train"):
            self.assert_agrees(folder / f"{name}.npz", 2, [0, 0.77, 2])

    def test_a_feedback_that_searches_agrees_in_a_box_that_moves(self):
        problem = """
        time = { step = 0.1, value_step = 0.2, substeps = 2 }
        [problem]
        plugin = "formula"
        states = ["x", "v"]
        controls = ["a", "b"]
        dynamics = { x = "v + 0.2*b", v = "sin(x + t) + a + 0.1*a^2" }
        running_cost = "x^2 + v^2 + a^2 + a*b + b^2 + 0.1*a*x"
        bounds = [[-0.6, 1], [-inf, inf]]
        horizon = 1"""
        file = self.train(problem, ["tt = { samples.count = 400, retries = [] }"]) / "tt.npz"
        self.assert_agrees(file, 2, [0, 0.33, 0.95, 1], tolerance=1e-8)

    def test_lqr_and_paths_with_an_angle(self):
        for name in ("lqr", "paths"):
            self.assert_agrees(DATA / f"format-3/{name}.npz", 2, [0, 0.77, 1.5])

    def test_files_of_earlier_formats_export(self):
        for file in ["format-1/tt.npz", "format-1/full.npz", "format-1/lqr.npz", "format-2/tt.npz"]:
            self.assert_agrees(DATA / file, 3, [0.004, 0.017])

    def test_single_precision_states_its_error(self):
        report = self.assert_agrees(DATA / "format-2/tt.npz", 3, [0.004, 0.017], "single", 1e-4)
        errors = re.search(r"value (\S+), gradient (\S+), control (\S+)", report)
        self.assertTrue(all(1e-8 < float(error) < 1e-4 for error in errors.groups()), report)
        self.assertIn(errors[0], (self.folder / "c/law0.h").read_text())
        alone = self.export(DATA / "format-2/tt.npz", "alone", env={"PATH": str(self.folder)})
        self.assertIn("alone_check.c", alone.stderr)

    def test_two_exports_link_together_and_hold_nothing_mutable(self):
        self.export(DATA / "format-1/tt.npz", "one")
        self.export(DATA / "format-1/lqr.npz", "two", "--precision", "single")
        self.call("clang", *STRICT, "-O2", "c/one_example.c", "c/one.c", "c/two.c", "-lm", "-o", "example")
        printed = self.call("./example", 0.004, 0.5, -1, 0.25).stdout.split()[1::2]
        expected = self.evaluate(DATA / "format-1/tt.npz", 0.004, np.array([[0.5, -1, 0.25]]))[0, :2]
        np.testing.assert_allclose([float(number) for number in printed], expected, 1e-10)
        self.call("./example", 1, 2, status=2)
        self.call("gcc", "-fno-pie", "-c", "c/one.c")
        kinds = {line.split()[-2] for line in self.call("nm", "one.o").stdout.splitlines()}
        self.assertEqual(kinds, {"T", "t", "r"})

    def test_the_header_records_the_problem_and_names_stay_in_its_comment(self):
        names = r'states = ["*/ #error /* ??/", "ü\n\\ $name"]'
        problem = f'problem = {{ plugin = "linear", A = [[0, 1], [0, 0]], B = [[0], [1]], R = 0.25, {names} }}'
        self.assert_agrees(self.train(problem, ['lqr = "lqr"']) / "lqr.npz", 2, [0.5])
        header = (self.folder / "c/law0.h").read_text(encoding="ascii")
        for fact in ['plugin = "linear"', "R(0) = [[0.25]]", "LAW0_HORIZON 1.0", "#error"]:
            self.assertIn(fact, header)

    def test_refusals_give_the_reason_and_touch_nothing(self):
        file = DATA / "format-1/tt.npz"
        self.assertIn("no feedback law", self.export(DATA / "format-1/optimum.npz", "a", status=2).stderr)
        self.assertIn("name in C", self.export(file, "../a", status=2).stderr)
        self.assertIn("double or single", self.export(file, "a", "--precision", "half", status=2).stderr)
        self.assertIn("Give c", self.bellman("export", file, "--format", "f77", "--out", "c", status=2).stderr)
        self.assertFalse((self.folder / "c").exists())
        self.export(file, "a")
        self.export(file, "a")
        (self.folder / "c/b.c").write_text("mine")
        self.assertIn("did not write", self.export(file, "b", status=2).stderr)
        self.assertEqual([path.read_text() for path in self.folder.glob("c/b*")], ["mine"])

    def test_the_documented_numpy_code_evaluates_a_train(self):
        page = {}
        exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/reference.md").read_text(), re.S)[1], page)
        boxed = f'boxed = {{ {SMALL_TRAIN}, solver = "optimal-paths" }}'
        tables = [recursion("train"), recursion("mixed"), boxed]
        folder = self.train(HEAT, [table[:-1] + ", lqr_radius = 0 }" for table in tables])
        states = self.states(3)
        for file in [folder / "train.npz", folder / "mixed.npz", folder / "boxed.npz", DATA / "format-1/tt.npz"]:
            for step in (0, 1):
                found = [np.hstack(page["train_value"](file, step, x)) for x in states]
                expected = np.delete(self.evaluate(file, 0.01 * step, states), 1, axis=1)
                np.testing.assert_allclose(found, expected, 1e-9, 1e-10)


if __name__ == "__main__":
    main()
