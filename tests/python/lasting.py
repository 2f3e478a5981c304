"""For the tests of infinite horizons, discrete time and changes at run time."""

import io

import numpy as np
from scipy.linalg import expm
from support import TEST_PLUGINS, SandboxTest

QUICK = {
    "lqr": '"lqr"',
    "tt": "{ samples.count = 600 }",
    "paths": '{ plugin = "paths", samples.count = 200, max_rounds = 2 }',
    "mpc": '"mpc"',
    "optimum": '"optimum"',
}


def sampled(a, b, step):
    """The exact step of x' = a x + b u."""
    n, m = b.shape
    whole = expm(step * np.block([[a, b], [np.zeros((m, n + m))]]))
    return whole[:n, :n], whole[:n, n:]


class LastingTest(SandboxTest):
    def write(self, problem, names=("lqr",), head=""):
        controllers = "".join(f"{name} = {QUICK[name]}\n" for name in names)
        text = f"{head}\ntest.a.count = 8\n[controller]\n{controllers}[problem]\n{problem}"
        (self.folder / "e.toml").write_text(text)

    def train(self, *experiment, **more):
        self.write(*experiment, **more)
        return self.bellman("run", "e.toml", "--out", "out", "--plugins", TEST_PLUGINS)

    def refusal(self, *experiment, **more):
        self.write(*experiment, **more)
        return self.bellman("check", "e.toml", status=2).stderr

    def ask(self, command, name, states, *more):
        if isinstance(states, str):
            (self.folder / "x").write_text(states)
        else:
            np.savetxt(self.folder / "x", states)
        text = self.bellman(command, f"out/controllers/{name}.npz", "--states", "x", "--plugins", TEST_PLUGINS, *more)
        return np.genfromtxt(io.StringIO(text.stdout), delimiter=",", names=True, dtype=None, encoding=None, ndmin=1)

    def assert_costs(self, name, states, expected, tolerance):
        runs = self.ask("simulate", name, states)
        self.assertEqual(set(runs["status"]), {"ok"}, name)
        np.testing.assert_allclose(runs["cost"], expected, tolerance, err_msg=name)

    def assert_exports(self, name):
        """The check program compares the code with `evaluate`."""
        self.bellman("export", f"out/controllers/{name}.npz", "--out", name, "--plugins", TEST_PLUGINS)
        self.call("gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", f"{name}/controller.c",
                  f"{name}/controller_check.c", "-lm", "-o", "check")
        self.call("./check")
