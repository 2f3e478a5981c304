"""A value that SciPy fits, inside the backward recursion."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from scipy.interpolate import RBFInterpolator

import bellman
from bellman import plugins


@plugins.plugin("radial")
class Radial(plugins.Ansatz):
    """Radial basis functions through the targets"""

    smoothing = plugins.option(1e-6, "0 passes through every target", low=0)

    def fit(self, targets: plugins.Targets, start: plugins.Arrays | None) -> plugins.Arrays:
        return {"points": targets.points, "values": targets.values}

    def function(self, arrays: plugins.Arrays) -> Callable[[plugins.Floats], Any]:
        # It gives no gradients, so Bellman takes differences.
        fitted: Callable[[plugins.Floats], Any] = RBFInterpolator(arrays["points"], arrays["values"], kernel="quintic",
                                                                  smoothing=self.smoothing)
        return fitted


problem = bellman.Problem(states=["x", "v"], controls="u", dynamics={"x": "v", "v": "2*(1 - x^2)*v - x + u"},
                          running_cost="x^2 + v^2 + u^2", terminal_cost="x^2 + v^2", horizon=2, domain=[-2, 2])
own = {"ansatz": "radial", "samples": {"plugin": "uniform", "count": 300, "scale": 1.5}, "feedback": "gradient"}
print(bellman.solve(problem, "results/scipy_value", time={"step": 0.025, "value_step": 0.2},
                    controller={"lqr": "lqr", "own": own, "optimum": "optimum"}))
