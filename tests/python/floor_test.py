"""The default tt looks ahead where that pays, and is never worse than LQR."""

import numpy as np
from lasting import LastingTest
from support import DATA, EXPERIMENTS, TEST_PLUGINS, main

THREE = 'controller = { lqr = "lqr", tt = {}, optimum = "optimum" }'
WHEELED_PENDULUM = """[problem]
plugin = "formula"
states = ["place", "speed", "tilt", "spin"]
controls = "push"
bounds = [-6, 6]
domain = [[-1, 1], [-1, 1], [-0.25, 0.25], [-1, 1]]
horizon = 3
dynamics = { place = "speed", speed = "push", tilt = "spin", spin = "(9.81*sin(tilt) - push*cos(tilt))/0.4" }
running_cost = "place^2 + 0.1*speed^2 + 10*tilt^2 + 0.1*spin^2 + 0.05*push^2"
[time]
step = 0.04
"""
LIMITED_SPEED = """[problem]
plugin = "formula"
states = ["x", "v"]
controls = "u"
bounds = [-2, 2]
domain = [[-2, 2], [-0.4, 0.4]]
horizon = 4
dynamics = { x = "v", v = "u - 0.5*sin(x)" }
running_cost = "x^2 + 0.1*u^2"
constraints = ["v <= 0.5", "v >= -0.5"]
[time]
step = 0.1
"""


class FloorTest(LastingTest):
    def compare(self, experiment, *changes, **more):
        if isinstance(experiment, str):
            (self.folder / "e.toml").write_text(experiment)
            experiment = "e.toml"
        sets = [word for change in (THREE, *changes) for word in ("--set", change)]
        self.said = self.bellman("run", experiment, "--out", "out", "--fresh", *sets, **more).stderr
        summary = self.summary("out")
        self.record = summary["controllers"]["tt"].get("training", {})
        return next(iter(summary["tests"].values()))

    def with_given(self, *states):
        np.savetxt(self.folder / "given.txt", states)
        return f"test = {{ random = {{}}, given = {{ plugin = 'file', path = '{self.folder}/given.txt' }} }}"

    def assert_saved_law_is_the_runs(self):
        costs = self.ask("simulate", "tt", np.loadtxt(self.folder / "given.txt"))["cost"]
        self.assertAlmostEqual(costs.mean() / self.summary("out")["tests"]["given"]["tt"]["mean_cost"], 1, delta=1e-9)

    def test_steps_ahead_mend_a_narrow_valley(self):
        scores = self.compare(EXPERIMENTS / "gallery/planar-quadrotor.toml")
        self.assertEqual(scores["tt"]["succeeded"], 200)
        self.assertLess(scores["tt"]["mean_gap"], 5e-3)
        self.assertGreater(self.record["gap_without_feedback_steps"], 0.01)
        self.assertNotIn("falls_back_to", self.record)
        self.assertRegex(self.said, f"looking {self.record['feedback_steps']} steps ahead")
        self.assert_exports("tt")

    def test_steps_ahead_keep_constraints(self):
        for experiment, states in ((EXPERIMENTS / "gallery/four-tank.toml", [[0.3, 0.4, 1, 1.1], [1, 1, 0.3, 0.5]]),
                                   (LIMITED_SPEED, [[1.5, 0.2], [-2, 0]])):
            scores = self.compare(experiment, self.with_given(*states))
            self.assertGreater(scores["lqr"]["max_excess"], 0.1)
            self.assertLess(scores["tt"]["max_excess"], 1e-5)
            self.assertLess(scores["tt"]["mean_gap"], 0.02)
            self.assert_saved_law_is_the_runs()
            self.assert_exports("tt")

    def test_steps_ahead_come_to_rest_over_an_infinite_horizon(self):
        scores = self.compare(WHEELED_PENDULUM, "problem.horizon = inf", "controller.tt.feedback_steps = 3",
                              "controller.tt.floor = false", "controller.tt.retries = []",
                              self.with_given([0.5, 0, 0.1, 0], [-1, 0.5, 0, 0.3]))
        self.assertGreaterEqual(scores["tt"]["succeeded"], scores["lqr"]["succeeded"])
        self.assert_saved_law_is_the_runs()
        self.assert_exports("tt")

    def test_equations_that_have_no_form_in_c_take_no_steps_and_still_export(self):
        self.compare('problem.plugin = "every-feature"\ntime.step = 0.025', "controller.tt.close_enough = 0",
                     "controller.tt.retries = []", f"plugin_path = ['{TEST_PLUGINS}']")
        self.assertNotIn("feedback_steps", self.record)
        self.assert_exports("tt")

    def test_a_close_fit_takes_no_steps(self):
        self.compare(EXPERIMENTS / "gallery/maglev.toml")
        self.assertFalse({"feedback_steps", "falls_back_to"} & self.record.keys())

    def test_it_is_no_worse_than_an_lqr_that_is_nearly_optimal(self):
        for experiment in DATA / "verdict/diverged.toml", WHEELED_PENDULUM:
            scores = self.compare(experiment)
            self.assertGreaterEqual(scores["tt"]["succeeded"], scores["lqr"]["succeeded"])
            self.assertLess(scores["tt"]["mean_gap"], scores["lqr"]["mean_gap"] + 2e-4)

    def test_lqr_takes_the_place_of_a_poor_fit_and_the_run_says_so(self):
        poor = "controller.tt.ansatz.degree = 1", "controller.tt.retries = []"
        for steps in 0, 2:
            scores = self.compare(WHEELED_PENDULUM, *poor, f"controller.tt.feedback_steps = {steps}",
                                  self.with_given([0.5, 0, 0.1, 0], [-1, 0.5, 0, 0.3]))
            self.assertEqual(self.record["falls_back_to"], "lqr")
            self.assertIn("it falls back to LQR", self.said)
            self.assertLessEqual(scores["tt"]["mean_cost"], scores["lqr"]["mean_cost"])
            self.assert_saved_law_is_the_runs()
            self.assert_exports("tt")
        self.compare(WHEELED_PENDULUM, *poor, "controller.tt.feedback_steps = 0", "controller.tt.floor = false")
        self.assertNotIn("falls_back_to", self.record)
        self.assertIn("warning: validation: tt", self.said)

    def test_a_training_that_breaks_down_leaves_lqr(self):
        broken = "controller.tt.solver.max_iterations = 1", "controller.tt.retries = []"
        scores = self.compare(DATA / "verdict/diverged.toml", *broken)
        self.assertIn("broke down", self.record["why_it_falls_back"])
        self.assertEqual(scores["tt"]["mean_cost"], scores["lqr"]["mean_cost"])
        self.compare(DATA / "verdict/diverged.toml", *broken, "controller.tt.floor = false", status=1)


main()
