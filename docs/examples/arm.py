"""A seven-joint arm brings its tool to a point, under gravity and within the torque limits of its URDF file."""

from pathlib import Path
from typing import Any

import bellman
import casadi
import numpy as np

POSTURE = np.array([0, 0.6, 0, 1.2, 0, 0.6, 0])
GOAL = [0.68, 0.15, 0.45]
STRENGTHS = [60, 60, 30, 30, 10, 8, 3]


def distance(arm: bellman.Robot) -> Any:
    miss = arm.position("tool") - GOAL
    return 100 * casadi.sumsqr(miss) + casadi.sumsqr(arm.q - POSTURE) + 0.1 * casadi.sumsqr(arm.v)


problem = bellman.Problem.from_urdf(
    Path(__file__).with_name("arm.urdf"),
    running_cost=lambda arm: distance(arm) + casadi.sumsqr(arm.u / STRENGTHS),
    terminal_cost=distance,
    horizon=1,
    domain=[[angle - 0.5, angle + 0.5] for angle in POSTURE] + [[-0.5, 0.5]] * 7)

if __name__ == "__main__":
    print(bellman.solve(problem, time={"step": 0.02}))
