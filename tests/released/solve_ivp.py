"""Closes the loop around a plant of your own, in scipy. Run it as: ./bellman python docs/examples/solve_ivp.py"""

import bellman
import numpy as np
from scipy.integrate import solve_ivp

experiment = {"problem": {"plugin": "lorenz"}, "controller": {"tt": {"solver": "open-loop", "ansatz": "tensor-train"}}}
controller = bellman.run(experiment, "results/lorenz-from-python").controller("tt")


def closed_loop(t: float, state: bellman.Floats) -> list[float]:
    x, y, z = state
    u = controller.control(t, state)[0]
    return [10 * (y - x), x * (2 - z) - y + u, x * y - 8 * z / 3]


start = np.array([0.9, -0.5, 0.7])
end = solve_ivp(closed_loop, (0, controller.horizon), start, rtol=1e-6).y[:, -1]
print(f"|x| falls from {np.linalg.norm(start):.3f} to {np.linalg.norm(end):.3f}")
