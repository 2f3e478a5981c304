"""What a run says of its controllers, on problems where it has been wrong."""

import json
import re
import sys

import numpy as np
from support import DATA, PACKAGES, TEST_PLUGINS, main
from verdicts import VerdictTest, shown

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

FILES = DATA / "verdict"
MPC_ALONE = 'controller = { mpc = "mpc", optimum = "optimum" }'
SCALAR = '[problem]\nplugin = "formula"\nstates = "x"\ncontrols = "u"\n'


class Verdicts(VerdictTest):
    def run_file(self, name, *overrides, **more):
        file = FILES / f"{name}.toml" if "\n" not in name else self.folder / "e.toml"
        if "\n" in name:
            file.write_text(name)
        words = [word for override in overrides for word in ([override] if override[0] == "-" else ["--set", override])]
        self.printed = self.bellman("run", file, "--out", "out", *words, **more).stdout
        return self.summary("out")

    def true_run(self, name, *overrides):
        self.run_file(name, *overrides)
        return self.assert_true_verdict(self.printed)

    def assert_right_costs(self, problem, name, tolerance, excess=1e-4):
        runs = self.ask("simulate", name, (FILES / f"{problem}-states.csv").read_text())
        self.assertEqual(set(runs["status"]), {"ok"})
        np.testing.assert_allclose(runs["cost"], np.loadtxt(FILES / f"{problem}-costs.csv", skiprows=1), tolerance)
        self.assertLess(max(runs["excess"]) if "excess" in runs.dtype.names else 0, excess)

    def assert_mpc_is_optimal(self, summary):
        for scores in summary["tests"].values():
            self.assertEqual(shown(scores["mpc"])["succeeded"], scores["mpc"]["count"])
            self.assertLess(scores["mpc"]["mean_gap"], 1e-3)


class Recommendation(Verdicts):
    def test_the_recommended_controller_and_the_optimum_have_the_right_costs(self):
        for problem in "trading", "reactor", "valves":
            with self.subTest(problem):
                summary = self.true_run(problem)
                for name in summary["recommended"], "optimum":
                    self.assert_right_costs(problem, name, 5e-3)
        self.assert_right_costs("valves", "paths", 0.03, excess=1e-2)

    def test_a_broken_limit_is_no_success_and_is_given_in_its_own_units(self):
        summary = self.true_run("motor", 'controller = { lqr = "lqr", mpc = "mpc", optimum = "optimum" }',
                                "test.random.count = 24", 'time.unit = "ms"')
        lqr = summary["tests"]["random"]["lqr"]
        self.assertEqual((lqr["succeeded"], lqr["kept"]["succeeded"]), (24, 24 - lqr["runs_with_excess"]))
        self.assertLess(lqr["mean_gap"], 0)
        self.assertEqual(lqr["worst_constraint"], "id^2 + iq^2 <= Imax^2")
        self.assertTrue(40 < (lqr["max_violation"] + 20**2)**0.5 < 70)
        self.assertRegex(self.printed, rf"\nlqr +{lqr['kept']['succeeded']}/24 ")
        # The step is now 0.2 µs, in which nothing can solve.
        self.assertIn("mpc", summary["too_slow"])
        self.assertIsNone(summary["recommended_in_time"])
        self.assertRegex(self.printed, r"too slow for the step of 0.0002 ms: .*mpc, whose slowest call took")

    def test_the_best_that_is_fast_enough_is_named(self):
        summary = self.true_run("two-controls-at-rest", MPC_ALONE, 'time.unit = "h"')
        self.assertEqual((summary["too_slow"], summary["recommended_in_time"]), ([], "mpc"))

    def test_a_run_that_has_run_away_fails_in_any_units(self):
        for size, price in (1, 1), (1e-9, 1e-200), (1e6, 1e20):
            summary = self.run_file("diverged", f"problem.domain = [{-size}, {size}]", 'problem.dynamics.x = "5*x + u"',
                                    f'problem.running_cost = "{price}*(x^2 + u^2)"')
            self.assertEqual(summary["tests"]["t"]["nothing"]["failures"], {"diverged": 8})
            self.assertIsNone(summary["recommended"])

    def test_validation_states_are_like_those_of_a_file(self):
        summary = self.true_run("own-states")
        self.assertAlmostEqual(summary["validation"]["lqr"]["mean_gap"], summary["tests"]["mine"]["lqr"]["mean_gap"],
                               delta=0.03)

    def test_drawn_states_start_around_the_steady_control(self):
        self.run_file("valves", 'controller = { lqr = "lqr", optimum = "optimum" }', "test = { a.count = 16 }")
        self.assertLess(self.summary("out")["tests"]["a"]["optimum"]["mean_cost"], 2e4)  # 5e4 from the bounds

    def test_the_root_that_is_passed_over_is_named(self):
        self.assertIn("two roots", self.run_file("tworoots", "--only=lqr")["remarks"][0])
        self.assertAlmostEqual(self.ask("simulate", "lqr", (FILES / "tworoots-states.csv").read_text())["cost"][0],
                               15.947, 2)
        self.assertEqual(self.run_file("tworoots", "--only=lqr", "problem.N = [0, 0]")["remarks"], [])


class Mpc(Verdicts):
    def test_it_is_optimal_with_only_lqr_before_it_or_alone(self):
        for problem in "mpc-terminal", "mpc-infeasible":
            self.assert_mpc_is_optimal(self.true_run(problem))
        for problem in "mpc-terminal", "slew", "false-refusal", "two-controls-at-rest":
            with self.subTest(problem):
                self.assert_mpc_is_optimal(self.true_run(problem, MPC_ALONE, "test = { a.count = 40 }"))

    def test_paths_finds_the_second_attitude_of_a_slew(self):
        summary = self.true_run("slew", 'controller = { paths = "paths", mpc = "mpc", optimum = "optimum" }')
        self.assert_mpc_is_optimal(summary)
        self.assertLess(summary["tests"]["random"]["paths"]["mean_gap"], 0.03)

    def test_it_goes_on_without_a_start_that_has_failed(self):
        summary = self.run_file("mpc-terminal",
                                'controller = { tt.regressor = "breaking", mpc = "mpc", optimum = "optimum" }',
                                f"--plugins={TEST_PLUGINS}", status=1)
        self.assertEqual((summary["controllers"]["tt"]["status"], summary["recommended"]), ("failed", "mpc"))
        self.assert_mpc_is_optimal(summary)

    def test_it_is_one_law_in_a_simulation_in_a_loop_and_in_c(self):
        self.run_file("reactor", MPC_ALONE, "test.a.count = 8")
        law = bellman.load(self.folder / "out/controllers/mpc.npz")
        run = law.simulate(np.loadtxt(FILES / "reactor-states.csv", delimiter=",", skiprows=1)[:2], paths=True)
        loop = law.loop()
        for k in range(run.controls.shape[1]):
            np.testing.assert_allclose(loop.step(run.states[:, k]), run.controls[:, k], atol=1e-9)
            np.testing.assert_allclose(law.control(0, run.states[:, k]) / [16, 4500], run.controls[:, k] / [16, 4500],
                                       atol=0.01)
        self.assert_exports("mpc")


class Resting(Verdicts):
    def test_the_steady_state_keeps_the_constraints(self):
        summary = self.true_run(SCALAR + 'horizon = inf\ndiscount_rate = 0.5\ndynamics.x = "u - x"\n'
                                'running_cost = "(x - 1)^2 + 0.1*u^2"\nconstraints = ["x <= 0.5"]\ndomain = [-1, 0.5]\n'
                                "[time]\nstep = 0.1", MPC_ALONE, "test.a.count = 8")
        np.testing.assert_allclose(summary["steady_state"]["state"], 0.5, 1e-5)
        self.assert_mpc_is_optimal(summary)

    def test_the_window_grows_until_it_holds_for_the_tests(self):
        text = SCALAR + ('horizon = inf\ndynamics.x = "u"\nbounds = [-1, 1]\nrunning_cost = "x^2 + u^2"\n'
                         '[time]\nstep = 0.25\n')
        near = self.run_file(text, "--only=lqr")["experiment"]["time"]["window"]
        far = self.run_file(text, MPC_ALONE, 'test.a = { plugin = "constant", from = 12, to = 15, count = 4 }')
        self.assertTrue(near < 8 and far["experiment"]["time"]["window"] > 12)
        # It comes in at full speed as far as 1, from where the cost is 1.
        np.testing.assert_allclose(self.ask("evaluate", "optimum", "15")["value"], (15**3 - 1) / 3 + 14 + 1, 1e-3)

    def test_a_plant_with_an_error_passes_within_an_offset(self):
        self.run_file(SCALAR + 'horizon = inf\nparameters.load = 0\ndynamics.x = "u + load"\n'
                      'running_cost = "x^2 + u^2"\n'
                      "[time]\nstep = 0.1", "--only=lqr")
        words = ["verify", "out/controllers/lqr.npz", "--out", "v", "--count", 16, "--plant", "load=0.03"]
        self.assertIn("say how far with --offset", self.bellman(*words, status=1).stdout)
        self.bellman(*words, "--offset", 0.02, status=1)
        self.bellman(*words, "--offset", 0.05)
        self.assertEqual(json.loads((self.folder / "v/verification.json").read_text())["offset"], 0.05)
        self.assertIn("--offset -1: give a share", self.bellman(*words, "--offset=-1", status=2).stderr)


class Advice(Verdicts):
    """Each piece is followed, and must lead to a recommendation."""

    def assert_helps(self, advice, file, overrides, following):
        self.assertRegex(self.run_file(file, *overrides)["advice"], advice)
        self.assertIn("No controller is recommended", self.printed)
        self.assertIsNotNone(self.run_file(file, *following)["recommended"])

    def test_the_default_controllers(self):
        self.assert_helps(r"^Leave out the \[controller\] tables", "diverged", [], ["controller = {}"])
        self.assert_helps("^Leave out --only", "mpc-terminal", ["controller = {}", "--only=lqr"], ["controller = {}"])

    def test_a_jump_is_named_and_rounded_off(self):
        few = [MPC_ALONE, "test.a.count = 8"]
        self.assert_helps("^Round the jump off", "switch", few,
                          [*few, 'problem.dynamics.T = "(5 - T)/10 + 1.5*(1 + tanh(5*(u - 0.5)))"',
                           "time.substeps = 6"])
        self.assertEqual(self.summary("out")["remarks"], [])
        self.assertIn("the rate of T has a jump where u passes 0.5.",
                      self.bellman("check", FILES / "switch.toml").stderr)

    def test_a_smaller_disturbance(self):
        tables = ["controller = {}", "test.a.count = 8", "test.a.disturbance.kick_time = 1"]
        self.assert_helps("Try a smaller one", "mpc-infeasible", [*tables, "test.a.disturbance.kick = [0, 2]"],
                          [*tables, "test.a.disturbance.kick = [0.01, 0]"])

    def test_wider_bounds(self):
        text = SCALAR + 'horizon = 5\ndomain = [1, 2]\ndynamics.x = "5*x + u"\nrunning_cost = "x^2 + u^2"\n' \
            "bounds = [-1, 1]\n[time]\nstep = 0.1\n[test.a]\ncount = 8"
        self.assert_helps("widen the bounds", text, [], ["problem.bounds = [-40, 40]"])

    def test_no_warning_sends_the_user_to_another_controller(self):
        self.run_file("own-states")
        self.assertIsNone(re.search(r"[Uu]se (the controller )?(mpc|paths|tt)|Improve", self.printed))


main()
