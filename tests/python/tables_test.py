"""Look-up tables in formulas, against scipy."""

import sys

import numpy as np
from lasting import LastingTest
from scipy.interpolate import CubicSpline, RectBivariateSpline, RegularGridInterpolator
from support import PACKAGES, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

XS, YS = np.array([-2, -1.2, 0, 0.5, 1.1, 2]), np.array([-2, -0.5, 0.3, 1, 2])
LINE, GRID = np.sin(XS), np.sin(XS[:, None]) * np.cos(YS)
HEAD = """plugin = "formula"\nstates = ["x", "y"]\ncontrols = "u"\nhorizon = 1
    running_cost = "x^2 + y^2 + u^2"\ndynamics = { x = "u + line(y)", y = "grid(x, y) - y" }\n"""


def tables(more=""):
    return f"""tables.line = {{ at = {XS.tolist()}, values = {LINE.tolist()}{more} }}
        tables.grid = {{ at = {[XS.tolist(), YS.tolist()]}, values = {GRID.tolist()}{more} }}"""


class Tables(LastingTest):
    def rates(self, x):
        return bellman.load(self.folder / "out/controllers/lqr.npz").velocity(0, x, np.zeros((len(x), 1))) + x * [0, 1]

    def test_values_derivatives_and_exports(self):
        x = np.random.default_rng(0).uniform(-2, 2, (50, 2))
        linear = np.c_[np.interp(x[:, 1], XS, LINE), RegularGridInterpolator((XS, YS), GRID)(x)]
        cubic = np.c_[CubicSpline(XS, LINE)(x[:, 1]), RectBivariateSpline(XS, YS, GRID).ev(*x.T)]
        for between, expected in ("linear", linear), ("cubic", cubic):
            with self.subTest(between):  # a run compares every derivative with finite differences
                self.train(HEAD + tables(f', between = "{between}"'), ["lqr", "mpc"], head="time.step = 0.1")
                np.testing.assert_allclose(self.rates(x), expected, atol=1e-12)
                np.testing.assert_allclose(self.rates(np.array([[7.0, -9]])), [[LINE[0], GRID[-1, 0]]], atol=1e-12)
                self.assert_exports("mpc")

    def test_a_saved_controller_does_not_need_the_files(self):
        (self.folder / "line.csv").write_text("y,line\n" + "".join(f"{y},{each}\n" for y, each in zip(XS, LINE)))
        (self.folder / "grid.csv").write_text(
            "a,b,flow\n" + "".join(f"{XS[i]},{YS[j]},{each}\n" for (i, j), each in np.ndenumerate(GRID)))
        self.train(HEAD + """tables.line = { file = "line.csv", at = "y" }
            tables.grid = { file = "grid.csv", at = ["a", "b"], column = "flow" }""")
        for file in self.folder.glob("*.csv"):
            file.unlink()
        np.testing.assert_allclose(self.rates(np.array([[0.5, 1]])), [[np.interp(1, XS, LINE), GRID[3, 3]]])

    def test_a_bad_table_is_refused_with_its_place(self):
        for right, wrong, words in [("[-2.0, -1.2,", "[-1.2, -2.0,", "ris|increas"), ("-1.2, ", "", "values"),
                                    ("line(y)", "line(x, y)", "argument"), ("values", "valeus", "values")]:
            self.assertRegex(self.refusal((HEAD + tables()).replace(right, wrong, 1)), rf"e\.toml:\d+.*({words})")


main()
