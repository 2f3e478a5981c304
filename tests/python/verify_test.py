"""`verify`, against failure sets and margins that are known in closed form."""

import json
import xml.dom.minidom

import numpy as np
from lasting import LastingTest, sampled
from scipy.optimize import brentq
from scipy.stats import binom
from support import DATA, EXPERIMENTS, TEST_PLUGINS, main

SCALAR = 'plugin = "formula"\nstates = "x"\ncontrols = "u"\nrunning_cost = "x^2 + u^2"\n'
# LQR gives u = -k x with k = sqrt(2) - 1, so x' = x^3 - sqrt(2) x runs away beyond 2^(1/4).
CUBIC = SCALAR + 'dynamics.x = "x^3 - x + u"\nhorizon = 8\nreference = 0\n'
UNSTABLE = SCALAR + 'parameters = { a = 1, push = 0 }\ndynamics.x = "a*x + u + push"\nhorizon = inf\n'


class VerifyTest(LastingTest):
    def verify(self, *more, name="lqr", status=0):
        file = name if "/" in str(name) else f"out/controllers/{name}.npz"
        self.said = self.bellman("verify", file, "--out", "v", "--plugins", TEST_PLUGINS, *more, status=status)
        return json.loads((self.folder / "v/verification.json").read_text()) if status < 2 else self.said.stderr

    def worst(self):
        return np.loadtxt(self.folder / "v/worst-states.csv", delimiter=",", skiprows=1, ndmin=2)

    def test_a_sound_controller_passes_with_the_bound_of_no_failure(self):
        self.train(CUBIC + "domain = [-1, 1]", head="time.step = 0.02")
        record = self.verify()
        self.assertEqual((record["passed"], record["count"], record["failures"]), (True, 3000, 0))
        self.assertAlmostEqual(record["failure_bound"], 1 - 0.05**(1 / 3000), 14)
        self.assertIn("at most 0.0999 %", self.said.stdout)
        self.assertEqual(abs(record["search"]["worst"][0]["state"][0]), 1)
        self.assertEqual(self.verify("--threads", 1), record)

    def test_it_counts_and_maps_a_known_set_of_failures(self):
        self.train(CUBIC + "domain = [-1, 1.5]", head="time.step = 0.01")
        record = self.verify("--seed", 1, status=1)
        share = (1.5 - 2**0.25) / 2.5
        self.assertAlmostEqual(record["failures"] / 3000, share, delta=0.02)
        self.assertAlmostEqual(binom.cdf(record["failures"], 3000, record["failure_bound"]), 0.05, 9)
        failing = self.worst()[:record["failures"] + record["search"]["failures"], 0]
        self.assertAlmostEqual(failing.min(), 2**0.25, delta=0.01)
        page = (self.folder / "v/verification.html").read_text()
        drawing = xml.dom.minidom.parseString(page[page.index("<svg"):page.index("</svg>") + 6])
        kinds = [circle.getAttribute("class") for circle in drawing.getElementsByTagName("circle")]
        self.assertEqual((kinds.count("failure"), kinds.count("success")),
                         (record["failures"], 3000 - record["failures"]))

    def test_the_states_are_those_of_the_experiment_and_the_search_covers_the_domain(self):
        self.write(CUBIC + "domain = [-1.5, 1.5]", head="time.step = 0.02")
        self.bellman("run", "e.toml", "--out", "out", "--set", "test.a.scale=0.5")
        record = self.verify(status=1)
        self.assertEqual((record["failures"], record["passed"], record["states"]["scale"]), (0, False, 0.5))
        self.assertGreater(record["search"]["failures"], 0)
        self.assertGreater(self.verify("--set", "scale=1", status=1)["failures"], 0)

    def test_the_worst_states_teach_a_new_training(self):
        self.write(CUBIC + "domain = [-1.5, 1.5]", ["lqr", "paths"], head="time.step = 0.05")
        self.bellman("run", "e.toml", "--out", "out", "--only", "lqr")
        self.verify(status=1)
        failing = self.worst()[:20]
        self.bellman("run", "e.toml", "--out", "out", "--set", "controller.paths.samples.scale=0.3",
                     "--set", 'extra_samples="v/worst-states.csv"')
        self.assertEqual(set(self.ask("simulate", "paths", failing)["status"]), {"ok"})

    def test_it_finds_a_hole_that_random_states_miss(self):
        self.write('plugin = "linear"\nA = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]\nB = [0, 0, 1]\nhorizon = 2',
                   head="time.step = 0.1")
        hole = '{ plugin = "holed", centre = [0.9, 0.85, 0.8], radius = 0.025, push = 100 }'
        self.bellman("run", "e.toml", "--out", "out", "--plugins", TEST_PLUGINS, "--set", f"controller.holed={hole}")
        self.verify("--max-gap", 0.5, "--seed", 1)
        record = self.verify("--max-gap", 0.5, "--seed", 1, name="holed", status=1)
        self.assertEqual(record["failures"], 0)
        self.assertEqual(record["search"]["worst"][0]["status"], "over-max-gap")
        self.assertLess(np.linalg.norm(self.worst()[0] - [0.9, 0.85, 0.8]), 0.025)

    def test_it_finds_out_lqr_on_heat(self):
        self.bellman("run", EXPERIMENTS / "heat.toml", "--out", "out", "--only", "lqr")
        record = self.verify("--count", 500, status=1)
        self.assertGreater(record["failures"], 10)
        self.assertEqual(record["states"]["plugin"], "polynomial")

    def test_a_broken_constraint_fails_unless_no_control_could_keep_it(self):
        problem = SCALAR + 'dynamics.x = "u"\nhorizon = 1\nconstraints = ["x <= 0.5"]\nbounds = [-1, 1]\n'
        self.train(problem + "domain = [0, 1]", ["lqr", "mpc"], head="time.step = 0.1")
        self.assertGreater(self.verify("--count", 100, name="mpc")["search"]["hopeless"], 0)
        self.train(problem.replace("x <= 0.5", "u >= -0.2") + "domain = [0, 1]", head="time.step = 0.1")
        self.assertEqual(list(self.verify("--count", 100, status=1)["failures_by_kind"]), ["broken-constraint"])

    def test_the_margins_of_a_scalar_loop(self):
        self.train(UNSTABLE, head="time.step = 0.01")
        gain = -self.ask("evaluate", "lqr", [1.0])["u1"][0]
        (a,), (b,) = np.ravel(sampled(np.eye(1), np.eye(1), 0.01)).reshape(2, 1)
        rest = self.verify("--count", 50)["steady_state"]
        np.testing.assert_allclose(rest["eigenvalues"], [[a - b * gain, 0]], 1e-7)
        np.testing.assert_allclose(rest["offset"], 0, atol=1e-9)
        np.testing.assert_allclose(rest["gain_margin"], [1 / gain, (1 + a) / (b * gain)], 1e-3)
        # The loop gain k / (s - 1) has the size 1 at this frequency, and holding a control delays it by half a step.
        frequency = brentq(lambda w: np.hypot(w, 1) - gain, 0, 10)
        margin = np.arctan(frequency) / frequency - 0.005
        self.assertAlmostEqual(rest["delay_margin"], margin, delta=1e-3)

        self.assertAlmostEqual(self.verify("--count", 50, "--delay", 0.2)["steady_state"]["delay_margin"],
                               margin - 0.2, delta=1e-3)
        late = self.verify("--count", 50, "--delay", 0.6, status=1)
        self.assertEqual((late["failures"], late["steady_state"]["stable"]), (50, False))

    def test_a_plant_that_differs_leaves_an_offset_and_noise_costs(self):
        self.train(UNSTABLE, head="time.step = 0.01")
        gain = -self.ask("evaluate", "lqr", [1.0])["u1"][0]
        record = self.verify("--count", 50, "--plant", "push=0.1", "--plant", "parameters.a=1.5", status=1)
        self.assertEqual(record["failures_by_kind"], {"not-settled": 50})
        np.testing.assert_allclose(record["steady_state"]["offset"], [0.1 / (gain - 1.5)], 1e-5)
        quiet, noisy = (self.verify("--count", 200, "--measurement-noise", size)["mean_cost"] for size in (0, 0.3))
        self.assertGreater(noisy, 1.5 * quiet)

    def test_a_tunable_parameter_changes_in_the_plant_alone(self):
        self.bellman("run", DATA / "verify/plant-tunable.toml", "--out", "out")
        one = ["--count", 1, "--seed", 1, "--plant"]
        for key in "mass", "parameters.mass":
            worst = self.verify(*one, f"{key}=1000")["search"]["worst"][0]
            x, told = worst["state"]
            cost = 0
            for k in range(20):
                u = self.ask("evaluate", "lqr", [[x, told]], "--time", k / 10)["u1"][0]
                after = (x + u / 1000) * np.exp(0.1) - u / 1000
                x, cost = after, cost + 0.1 * (u**2 + (x**2 + after**2) / 2)
            self.assertAlmostEqual(worst["cost"] / cost, 1, delta=0.01)

    def test_a_change_that_cannot_act_on_the_plant_is_refused(self):
        self.train(SCALAR + 'parameters = { rate = 1, spare = 2, twice = "2*rate", "c[i]" = 1, d = [1] }\n'
                   'tunable = { "k[2]" = [1, 2] }\ndefinitions.pull = "twice*c[1]*d[1]*x"\nhorizon = 1\n'
                   'dynamics.x = "k[1]*u - k[2]*pull"', head="time.step = 0.1")
        few = ["--count", 8, "--seed", 1]
        for change, words in [("rat=2", "Did you mean 'rate'"), ("parameters.rat=2", "Did you mean 'rate'"),
                              ("spare=3", "no formula uses 'spare'"), ('definitions.pul="x"', "Did you mean 'pull'"),
                              ("tunable.k=[3, 4]", "does not act"), ("domain=[-2, 2]", "does not act"),
                              ('units.x="m"', "does not act"), ('parameters."c[2]"=0', "no formula reads"),
                              ('parameters."d[1]"=0', "give the whole list d")]:
            self.assertRegex(self.verify(*few, "--plant", change, status=2), f"--plant .*{words}")
        self.assertIn("c[1]", self.verify(*few, "--plant", "c=0", status=2))
        model = self.verify(*few)["mean_cost"]
        self.assertEqual(self.verify(*few, "--plant", "rate=1")["mean_cost"], model)
        for changes in (["rate=0"], ["k=[1, 0]"], ['parameters."c[1]"=0'], ["c=[0]"],
                        ["parameters.new=0", 'definitions.pull="new*x"']):
            words = [word for change in changes for word in ("--plant", change)]
            self.assertGreater(self.verify(*few, *words)["mean_cost"], 2 * model)

    def test_bad_input_is_named_and_files_of_earlier_formats_verify(self):
        self.train(UNSTABLE, head="time.step = 0.01")
        for flag, value, words in [("--count", 0, "--count 0"), ("--max-gap", -1, "share of the optimum"),
                                   ("--delay", 0.015, "multiple of the time step"), ("--plant", "b=1", "--plant b=1"),
                                   ("--measurement-noise", "1,2", "2 entries for 1 states"),
                                   ("--set", "plugin=constant", "not random")]:
            self.assertIn(words, self.verify(flag, value, status=2))
        self.assertFalse((self.folder / "v").exists())
        for file in "format-1/lqr.npz", "format-2/mpc.npz":
            self.assertEqual(self.verify("--count", 20, name=DATA / file)["count"], 20)


if __name__ == "__main__":
    main()
