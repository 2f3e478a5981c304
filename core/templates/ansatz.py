from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bellman import plugins


def features(points: plugins.Floats) -> plugins.Floats:
    """1, z_i, and z_i z_j for i <= j."""
    extended = np.hstack([np.ones((len(points), 1)), points])
    i, j = np.triu_indices(extended.shape[1])
    return np.asarray(extended[:, i] * extended[:, j])


@plugins.plugin("my-plugin")
class MyPlugin(plugins.Ansatz):
    """Quadratic polynomials, fitted to the values by least squares"""

    cutoff = plugins.option(1e-10, "share of the largest singular value below which one counts as 0", low=0)

    def fit(self, targets: plugins.Targets, start: plugins.Arrays | None) -> plugins.Arrays:
        roots, size = np.sqrt(targets.weights), targets.points.shape[1] + 1
        form = np.zeros((size, size))
        form[np.triu_indices(size)] = np.linalg.lstsq(roots[:, None] * features(targets.points), roots * targets.values,
                                                      rcond=self.cutoff)[0]
        return {"form": (form + form.T) / 2}

    def function(self, arrays: plugins.Arrays) -> Callable[[plugins.Floats], tuple[plugins.Floats, plugins.Floats]]:
        def value_and_gradient(points: plugins.Floats) -> tuple[plugins.Floats, plugins.Floats]:
            extended = np.hstack([np.ones((len(points), 1)), points])
            half = extended @ arrays["form"]
            return np.sum(half * extended, axis=1), 2 * half[:, 1:]

        return value_and_gradient
