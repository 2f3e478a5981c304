import numpy as np

from bellman import plugins


@plugins.plugin("my-plugin")
class MyPlugin(plugins.Sampler):
    """Normal states around the centre of the domain"""

    spread = plugins.option(0.4, "standard deviation, as a share of the domain's radius", low=0)

    def draw(self, random: np.random.Generator) -> plugins.Floats:
        low, high = self.stage.domain.T
        return np.asarray(random.normal((low + high) / 2, self.spread * (high - low) / 2))
