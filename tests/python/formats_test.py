"""The other ways to a train: cross, the remainder over LQR's value, and single precision."""

from support import EXPERIMENTS, SandboxTest, main

STRING = """[problem]
plugin = "formula"
states = ["w[N]", "v[N]"]
controls = "u"
horizon = 2
domain = [-1.5, 1.5]
running_cost = "sum(i = 1:N, w[i]^2 + 0.2*v[i]^2)/N + 0.1*u^2"
parameters.N = 12
[problem.dynamics]
"w[i]" = "v[i]"
"v[i]" = "(w[i-1] - 2*w[i] + w[i+1])*N^2 + 3*w[i] - 2*w[i]^3"
"v[1]" = "(w[2] - 2*w[1])*N^2 + 3*w[1] - 2*w[1]^3"
"v[N]" = "(w[N-1] - w[N])*N^2 + N*u + 3*w[N] - 2*w[N]^3"
[time]
step = 0.01
[test.random]
plugin = "polynomial"
count = 32
"""


class Formats(SandboxTest):
    def scores(self, file, controllers, *more, out="out"):
        self.bellman("run", file, "--out", out, "--set", f"controller = {{ {controllers}, optimum = 'optimum' }}",
                     *more)
        return self.summary(out)["tests"]["random"]

    def test_cross_controls_the_heat_equation_from_solves_of_its_own(self):
        score = self.scores(EXPERIMENTS / "heat.toml", "own.regressor = 'cross'", "--set",
                            "test.random.count=200")["own"]
        self.assertEqual(score["succeeded"], 200)
        self.assertLess(score["mean_gap"], 2e-3)
        record = self.summary("out")["controllers"]["own"]["training"]
        self.assertNotEqual(record["local_solves"] % record["samples"], 0)

    def test_cross_needs_a_solver_that_it_can_ask(self):
        for table, cause in [("{ regressor = 'cross', solver = 'optimal-paths' }", "solves where it is told"),
                             ("{ regressor = 'cross', ansatz = 'kernel' }", "tensor-train with cross"),
                             ("{ plugin = 'paths', ansatz = 'tensor-train', regressor = 'cross' }",
                              "only the recursion")]:
            done = self.bellman("check", EXPERIMENTS / "small.toml", "--set", f"controller = {{ own = {table} }}",
                                status=2)
            self.assertIn(cause, done.stderr)

    def test_the_default_fit_serves_a_nonlinear_wave_and_exports(self):
        (self.folder / "e.toml").write_text(STRING)
        scores = self.scores("e.toml", "lqr = 'lqr', tt = {}")
        record = self.summary("out")["controllers"]["tt"]["training"]
        self.assertNotIn("falls_back_to", record)
        self.assertEqual(scores["tt"]["succeeded"], 32)
        self.assertLess(scores["tt"]["mean_gap"], min(0.01, scores["lqr"]["mean_gap"] / 5))
        self.assertLess(record.get("gap_without_feedback_steps", 0), scores["lqr"]["mean_gap"] / 4)
        self.assertIn("closed loop from 4", self.bellman("export", "out/controllers/tt.npz", "--out", "c").stdout)

    def test_every_solver_and_regressor_fits_a_remainder(self):
        names = {"local": "solver = 'open-loop'", "policy": "solver = 'policy-iteration'",
                 "cross": "regressor = 'cross'",
                 "whole": "solver = 'optimal-paths'", "controls": "feedback = 'regression'"}
        tables = ", ".join(f"{name} = {{ base = 'lqr', samples.count = 600, {line} }}" for name, line in names.items())
        scores = self.scores(EXPERIMENTS / "small.toml", f"lqr = 'lqr', {tables}")
        gains = {"policy": 3, "cross": 1}  # the first fits no gradients, and the second spends its solves at the edges
        for name in names:
            self.assertLess(scores[name]["mean_gap"], scores["lqr"]["mean_gap"] / gains.get(name, 4), name)

    def test_single_precision_with_refinement_ends_where_double_does_in_any_unit(self):
        def table(is_single):
            return f"{{ samples.count = 1500, ansatz = {{ plugin = 'tensor-train', single_precision = {is_single} }} }}"

        for unit in 1, 1e-25:
            weights = [word for key, size in (("state", 1), ("terminal", 1), ("control", 0.1))
                       for word in ("--set", f"problem.{key}_weight={size * unit}")]
            for threads in 1, 2:
                scores = self.scores(EXPERIMENTS / "allen-cahn.toml", f"one = {table('true')}, two = {table('false')}",
                                     "--set", "problem.dimension=6", "--set", "problem.horizon=0.2", *weights, "--set",
                                     "test.random.count=40", "--threads", threads, out=f"out{threads}")
            self.assertEqual(scores["one"]["mean_cost"], self.summary("out1")["tests"]["random"]["one"]["mean_cost"])
            self.assertNotEqual(scores["one"]["mean_cost"], scores["two"]["mean_cost"])
            self.assertAlmostEqual(scores["one"]["value_error"] / scores["two"]["value_error"], 1, delta=0.2)


main()
