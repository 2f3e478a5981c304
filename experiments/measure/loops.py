"""The table of plants, which are driven through `controller.start()`."""

import importlib
import sys
from typing import Any

import numpy as np
from runs import BUILD, Rows, Run, percent
from scipy.linalg import expm, solve_discrete_are

SEEDS = range(5)


def recommended(run: Run) -> Any:
    sys.path.insert(0, str(BUILD / "lib/python3/dist-packages"))
    return importlib.import_module("bellman").load(run.folder / f"controllers/{run.summary['recommended']}.npz")


def gap_to_lqg(controller: Any, seed: int) -> float:
    """Both meet the same noise."""
    rates = np.array([[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-1, 1, 0, 0, 1], [1, -1, 0, 0, 0], [0] * 5])
    a, b = np.hsplit(expm(0.1 * rates)[:4], [4])
    c, noise = np.eye(4)[[1]], 0.1**0.5 * np.array([0, 0, 0.05, 0.1])
    value, spread = solve_discrete_are(a, b, c.T @ c, 0.1), solve_discrete_are(a.T, c.T, np.diag(noise**2), 0.02**2)
    gain, weight = b.T @ value @ a / (0.1 + b.T @ value @ b), spread[1] / (spread[1, 1] + 0.02**2)
    random, loop, costs = np.random.default_rng(seed), controller.start(), []
    x, estimate = np.zeros((2, 4)), np.zeros(4)
    for _ in range(5000):
        y = x[:, 1] + random.normal(0, 0.02)
        estimate += weight * (y[1] - estimate[1])
        u = np.array([loop.step(y[:1]), -gain @ estimate])
        costs.append(x[:, 1] ** 2 + 0.1 * u[:, 0] ** 2)
        x, estimate = x @ a.T + u @ b.T + noise * random.normal(size=4), a @ estimate + b @ u[1]
    own, exact = np.mean(costs[200:], axis=0)
    return float(own / exact - 1)


def offset(controller: Any, seed: int) -> float:
    random = np.random.default_rng(seed)
    loop, levels, strength, errors = controller.start(), np.full(4, 0.5), random.uniform(0.9, 1.1, 2), []
    for _ in range(1200):
        pumps = loop.step(levels[:2] + random.normal(0, 0.002, 2), goal1=0.6, goal2=0.62)
        rates = controller.velocity(0, [*levels, 0.6, 0.62, *pumps], strength * pumps)[:4]
        levels = levels + controller.step * (rates - [5e-4, 0, 0, 0])
        errors.append(levels[:2] - [0.6, 0.62])
    return float(np.abs(np.mean(errors[-300:], axis=0)).max())


def battery_excess(controller: Any, seed: int) -> float:
    prices = np.repeat(np.random.default_rng(seed).uniform(5, 60, 8), 6)
    loop, charges = controller.start(), [5.0]
    for k in range(len(prices)):
        power = loop.step(charges[-1:], price=prices[k:])[0]
        charges.append(charges[-1] + controller.step * (power - 0.02 * power**2))
    return max(0.0, float(np.abs(np.subtract(charges, 5)).max()) - 4.5)


def plants() -> Rows:
    runs = {name: Run(f"plants/{name}") for name in ("two-masses", "tanks", "battery", "late-pendulum", "motor")}
    chosen = {name: run.summary["recommended"] for name, run in runs.items()}

    def worst(figure: Any, name: str) -> float:
        return float(max(figure(recommended(runs[name]), seed) for seed in SEEDS))

    figures = {
        "two-masses": ("average cost above the exact LQG controller's", percent(worst(gap_to_lqg, "two-masses"))),
        "tanks": ("offset, with a leak and pumps up to a tenth off", f"{1000 * worst(offset, 'tanks'):.2f} mm"),
        "battery": ("charge beyond its limits, under random prices", f"{worst(battery_excess, 'battery'):.1g} kWh"),
        "late-pendulum": ("mean gap to CasADi's optima, with three steps of delay",
                          percent(runs["late-pendulum"].outside_gap(chosen["late-pendulum"]))),
        "motor": ("largest excess, with one step of delay",
                  f"{runs['motor'].score(chosen['motor'])['max_excess']:.1g}"),
    }
    return [["problem", "recommended", "figure", ""],
            *([f"`{name}`", f"`{chosen[name]}`", *figure] for name, figure in figures.items())]
