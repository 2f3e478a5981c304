"""A policy of one's own, learned from optimal paths, beside `paths`."""

import numpy as np

import bellman
from bellman import plugins


@plugins.plugin("random-features")
class RandomFeatures(plugins.Controller):
    """One random layer of the time and the states, whose output weights are a least-squares fit"""

    units = plugins.option(300, "of the layer", low=1)
    paths = plugins.option(400, "optimal paths to learn from", low=1)

    def layer(self, weights: plugins.Floats, times: plugins.Floats, states: plugins.Floats) -> plugins.Floats:
        share = times / (self.stage.step * self.stage.steps)
        scaled = states / np.ptp(self.stage.domain, axis=1)
        return np.asarray(np.tanh(np.column_stack([np.ones(len(states)), share, scaled]) @ weights))

    def train(self) -> plugins.Arrays:
        paths = self.stage.optimal_paths(self.stage.sample(self.paths))
        states, controls = paths.states[paths.solved, :-1], paths.controls[paths.solved]
        hidden = np.random.default_rng(self.stage.seed).normal(0, 1.5, (2 + states.shape[2], self.units))
        layer = self.layer(hidden, np.tile(paths.times[:-1], len(states)), np.concatenate(states))
        ridge = 1e-8 * len(layer) * np.eye(self.units)
        return {"hidden": hidden,
                "output": np.linalg.solve(layer.T @ layer + ridge, layer.T @ np.concatenate(controls))}

    def law(self, arrays: plugins.Arrays) -> plugins.Law:
        return lambda time, states: self.layer(arrays["hidden"], np.full(len(states), time), states) @ arrays["output"]


problem = bellman.Problem(states=["x", "v"], controls="u", dynamics={"x": "v", "v": "2*(1 - x^2)*v - x + u"},
                          running_cost="x^2 + v^2 + u^2", terminal_cost="x^2 + v^2", horizon=4, domain=[-2, 2])
damper = bellman.Policy(lambda time, states: -3 * states[:, 1])
print(bellman.solve(problem, "results/own_policy", time={"step": 0.05},
                    controller={"lqr": "lqr", "damper": damper, "own": "random-features", "paths": "paths",
                                "optimum": "optimum"}))
