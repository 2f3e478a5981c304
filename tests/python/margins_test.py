"""The margins of `verify`, against the eigenvalues of the loop with that gain or that delay."""

import json
import os

import numpy as np
from lasting import LastingTest, sampled
from scipy.linalg import block_diag
from support import DATA, main


def radius(a, b, k, gains=1, delay=0):
    """A fraction of a step of delay mixes two neighbouring controls."""
    n, m = b.shape
    whole, share = int(delay), delay % 1
    ages = np.vstack([np.c_[k, np.zeros((m, (whole + 1) * m))], np.eye((whole + 1) * m, n + (whole + 1) * m, n)])
    acting = (1 - share) * ages[whole * m:][:m] + share * ages[(whole + 1) * m:]
    step = np.vstack([np.c_[a, np.zeros((n, (whole + 1) * m))] + (b * gains) @ acting, ages[:-m]])
    return np.abs(np.linalg.eigvals(step)).max()


class MarginsTest(LastingTest):
    def margins(self, *more):
        done = self.bellman("verify", "out/controllers/lqr.npz", "--out", "v", "--count", 8, "--seed", 1, *more)
        self.said = done.stdout
        return json.loads((self.folder / "v/verification.json").read_text())["steady_state"]

    def assert_first_loss(self, radius_at, start, edge, limit):
        """It is stable all the way to the edge, and unstable just beyond."""
        is_open = edge in (0, limit, "inf")
        end = limit if is_open else edge
        spaced = np.geomspace if start == 1 and limit in (1e-3, 1e3) else np.linspace
        for point in spaced(start, end - 1e-4 * (end - start), 60):
            self.assertLess(radius_at(point), 1, f"at {point}, before {edge}")
        if not is_open:
            self.assertGreater(radius_at(end + 1e-4 * (end - start)), 1, f"beyond {edge}")

    def assert_agree(self, a, b, margins, delay=0):
        law = self.ask("evaluate", "lqr", np.eye(len(a)))
        k = np.array([law[f"u{j + 1}"] for j in range(b.shape[1])])
        ranges = [(np.ones(len(k)), margins["gain_margin"]),
                  *zip(np.eye(len(k)), margins["gain_margin_by_control"].values(), strict=True)]
        for changed, edges in ranges:
            for edge, limit in zip(edges, (1e-3, 1e3)):
                self.assert_first_loss(lambda gain: radius(a, b, k, 1 + (gain - 1) * changed, delay), 1, edge, limit)
        longest = 40  # beyond which the eigenvalues take too long
        self.assert_first_loss(lambda more: radius(a, b, k, 1, delay + more), 0,
                               min(margins["delay_margin_steps"], longest), longest)

    def test_a_narrow_unstable_range_of_delays_is_not_stepped_over(self):
        self.bellman("run", DATA / "verify/resonance.toml", "--out", "out", "--only", "lqr")
        margins = self.margins()
        self.assertEqual(int(margins["delay_margin"] / 0.05), 33)  # stable at 1.65, and not at 1.7
        self.assert_agree(*sampled(np.array([[0, 1], [-2.7225, -0.066]]), np.array([[0], [1]]), 0.05), margins)

    def test_the_worst_single_control_is_named(self):
        self.bellman("run", DATA / "verify/two-actuators.toml", "--out", "out", "--only", "lqr")
        margins = self.margins()
        self.assertRegex(self.said, r"common gain on all controls from 0\.156 to 14\.7.*single control.*0\.6\d* \(u1\)")
        self.assertEqual(margins["single_gain_margin"][0], margins["gain_margin_by_control"]["u1"][0])
        self.assert_agree(*sampled(np.array([[-1, 2], [2, -2]]), np.eye(2), 0.005), margins)

    def test_random_lightly_damped_loops(self):
        for seed in range(int(os.environ.get("ROUNDS", 8))):
            random = np.random.default_rng(seed)
            modes = [np.exp(-turn * random.choice([-0.02, 0.003, 0.01, 0.05])) *
                     np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
                     for turn in np.exp(random.uniform(np.log(0.08), np.log(3), random.integers(1, 4)))]
            a = block_diag(*modes, random.uniform(-1.1, 1.1))
            b = random.normal(size=(len(a), 1 + seed % 3))
            with self.subTest(seed=seed):
                self.train(f'plugin = "linear"\nA = {a.tolist()}\nB = {b.tolist()}\nsteps = inf\n'
                           f"R = {10**random.uniform(0, 3.5)}\n")
                margins = self.margins()
                self.assert_agree(a, b, margins)
                if margins["delay_margin_steps"] > 3:
                    self.assert_agree(a, b, self.margins("--delay", 1), 1)

    def test_a_sampled_model_has_its_margin_in_steps_and_in_time(self):
        problem = 'plugin = "linear"\nA = 1\nB = 1\nsteps = inf\n'
        self.train(problem)
        plain = self.margins()
        self.assertIsNone(plain["delay_margin_time"])
        self.train(problem + "sampling_time = 0.1")
        timed = self.margins()
        self.assertEqual((timed["delay_margin"], timed["delay_margin_steps"]), (plain["delay_margin"],) * 2)
        self.assertAlmostEqual(timed["delay_margin_time"], 0.1 * plain["delay_margin"])
        self.assertAlmostEqual(timed["poles"][0][0], 10 * np.log((3 - np.sqrt(5)) / 2), 6)
        self.assertIn("up to 2 steps, a time of 0.2.", self.said)

        self.train(problem.replace("inf", "5") + "sampling_time = 0.1")
        self.assert_exports("lqr")
        self.assertIn("#define CONTROLLER_TIME_STEP 0.1 ", (self.folder / "lqr/controller.h").read_text())
        self.assertIn("time.step", self.refusal(problem.replace("steps", "horizon") + "sampling_time = 0.1"))


if __name__ == "__main__":
    main()
