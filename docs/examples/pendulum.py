"""Swings up Gymnasium's Pendulum-v1, from a discrete model in CasADi, and scores that in Gymnasium's own simulator."""

import bellman
import casadi
import gymnasium
import numpy as np

angle, spin, torque = (casadi.SX.sym(name) for name in ("angle", "spin", "torque"))
next_spin = casadi.fmin(casadi.fmax(spin + 0.05 * (15 * casadi.sin(angle) + 3 * torque), -8), 8)
problem = bellman.Problem(
    states=[angle, spin], controls=torque, update=[angle + 0.05 * next_spin, next_spin],
    running_cost=casadi.atan2(casadi.sin(angle), casadi.cos(angle))**2 + 0.1 * spin**2 + 0.001 * torque**2,
    steps=200, domain=[[-np.pi, np.pi], [-1, 1]], bounds=[-2, 2])


def mean_cost(controller: bellman.Controller, seeds: int) -> float:
    """The episodes run side by side, since a batch of states costs little more than one."""
    pendulums = [gymnasium.make("Pendulum-v1") for _ in range(seeds)]
    seen = np.array([pendulum.reset(seed=seed)[0] for seed, pendulum in enumerate(pendulums)])
    cost = 0.0
    for step in range(200):
        torques = controller.control(step, np.column_stack([np.arctan2(seen[:, 1], seen[:, 0]), seen[:, 2]]))
        for n, pendulum in enumerate(pendulums):
            seen[n], reward, *_ = pendulum.step(torques[n])
            cost -= float(reward) / seeds
    return cost


if __name__ == "__main__":
    run = bellman.solve(problem)
    print(run)
    print(f"mean cost of {run.recommended.name} over the seeds 0 to 99: {mean_cost(run.recommended, 100):.2f}")
