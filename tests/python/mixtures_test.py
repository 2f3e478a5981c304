"""Small problems in which features meet at random. Whatever comes of them, the verdict must be true.

BELLMAN_MIXTURES sets how many are drawn.
"""

import os
import random

from lasting import QUICK
from support import main
from verdicts import VerdictTest, shown


def drawn_problem(seed):
    """A damped cart or pendulum that is to go to a set-point. Returns its keys and its step."""
    draw = random.Random(seed)
    has = {feature: draw.random() < 0.5
           for feature in ("limit", "angle", "steps", "for ever", "tunable", "moves", "signal", "bounds")}
    step = 0.2
    pull, damping = round(draw.uniform(-1, 1), 2), round(draw.uniform(0.1, 0.6), 2)
    goal = "goal" if has["tunable"] else str(round(draw.uniform(-0.4, 0.4), 2))
    load = "load" if has["signal"] and not has["for ever"] else "0"
    force = f"u + {pull}*{'sin' if has['angle'] else ''}(x) - {damping}*v + {load}"
    miss = f"2*(1 - cos(x - {goal}))" if has["angle"] else f"(x - {goal})^2"
    effort = "(u - previous(u))^2" if has["moves"] else f"0.2*({force})^2"
    keys = ['plugin = "formula"', 'states = ["x", "v"]', 'controls = "u"', "domain = [[-1.5, 1.5], [-0.5, 0.5]]",
            f'running_cost = "{miss} + 0.1*v^2 + {effort}"']
    if has["steps"]:
        keys += [f'update = {{ x = "x + {step}*v", v = "v + {step}*({force})" }}',
                 f"steps = {'inf' if has['for ever'] else 15}"]
    else:
        keys += [f'dynamics = {{ x = "v", v = "{force}" }}', f"horizon = {'inf' if has['for ever'] else 3}"]
    keys += ['constraints = ["-0.6 <= v <= 0.6"]'] * has["limit"] + ["bounds = [-2.5, 2.5]"] * has["bounds"]
    keys += ["tunable = { goal = [-0.4, 0.4] }"] * has["tunable"]
    keys += ["signals.load = { times = [0, 1, 2], values = [0, 0.3, -0.2] }"] * (load != "0")
    return "\n".join(keys), "" if has["steps"] else f"time.step = {step}"


class Mixtures(VerdictTest):
    def test_the_verdict_is_true_and_mpc_is_right(self):
        for seed in range(int(os.environ.get("BELLMAN_MIXTURES", 12))):
            problem, step = drawn_problem(seed)
            with self.subTest(seed=seed, problem=problem):
                summary = self.assert_true_verdict(self.train(problem, QUICK, head=step).stdout)
                mpc = shown(summary["tests"]["a"]["mpc"])
                self.assertEqual(mpc["succeeded"], 8)
                self.assertLess(mpc["mean_gap"], 1e-3)
                self.assertIsNotNone(summary["recommended"])


main()
