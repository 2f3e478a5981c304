import numpy as np

from bellman import plugins


@plugins.plugin("my-plugin")
class MyPlugin(plugins.Controller):
    """A polynomial in each state, fitted to the controls of optimal paths"""

    paths = plugins.option(200, "optimal paths to learn from", low=1)
    degree = plugins.option(3, "highest power of a state", low=1, high=9)

    def features(self, states: plugins.Floats) -> plugins.Floats:
        low, high = self.stage.domain.T
        scaled = (states - self.stage.steady_state) / (high - low)
        return np.hstack([np.ones((len(states), 1)), *(scaled ** power for power in range(1, self.degree + 1))])

    def train(self) -> plugins.Arrays:
        paths = self.stage.optimal_paths(self.stage.sample(self.paths))
        states, controls = paths.states[paths.solved], paths.controls[paths.solved]
        steps = range(1 if self.stage.is_infinite else self.stage.steps)
        return {"gains": np.array([np.linalg.lstsq(self.features(states[:, k]), controls[:, k], rcond=1e-6)[0]
                                   for k in steps])}

    def law(self, arrays: plugins.Arrays) -> plugins.Law:
        gains = arrays["gains"]
        return lambda time, states: self.features(states) @ gains[min(int(time / self.stage.step + 1e-9),
                                                                      len(gains) - 1)]
