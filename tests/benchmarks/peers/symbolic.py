"""A problem of the gallery in CasADi, with Bellman's own step and cost. It reads only the keys that those use."""

import tomllib
from pathlib import Path
from typing import Any

import casadi
import numpy as np


class Names(dict[str, Any]):
    """Works out parameters and definitions when a formula first uses them."""

    def __init__(self, problem: dict[str, Any], **known: Any) -> None:
        super().__init__(pi=np.pi, **known)
        self.formulas = {**problem.get("parameters", {}), **problem.get("definitions", {})}

    def __missing__(self, name: str) -> Any:
        self[name] = self.value(self.formulas[name]) if name in self.formulas else getattr(casadi, name)
        return self[name]

    def value(self, formula: object) -> Any:
        return eval(str(formula).replace("^", "**"), {}, self)

    def excess(self, comparison: str) -> Any:
        low, high = comparison.split("<=") if "<=" in comparison else comparison.split(">=")[::-1]
        return self.value(low) - self.value(high)


class Symbolic:
    """step: (t, x, u) -> the next state and the cost.  excess: x -> constraints, which hold where negative."""

    def __init__(self, file: Path) -> None:
        experiment = tomllib.loads(file.read_text())
        problem = experiment["problem"]
        self.h: float = experiment["time"]["step"]
        self.steps = round(problem["horizon"] / self.h)
        self.d, self.m = len(problem["states"]), len(problem["controls"])
        self.domain = np.broadcast_to(problem["domain"], (self.d, 2))
        self.bounds = np.broadcast_to(problem.get("bounds", [-np.inf, np.inf]), (self.m, 2))
        t, x, u = casadi.SX.sym("t"), casadi.SX.sym("x", self.d), casadi.SX.sym("u", self.m)
        symbols = dict(zip(problem["states"] + problem["controls"], casadi.vertsplit(casadi.vertcat(x, u))))
        names = Names(problem, t=t, **symbols)
        rates = casadi.Function("rates", [t, x, u], [casadi.vertcat(*(names.value(problem["dynamics"][name])
                                                                      for name in problem["states"]))])
        price = casadi.Function("price", [t, x, u], [casadi.SX(names.value(problem["running_cost"]))])
        slope, end = 0, x
        for node, weight in (0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6):
            slope = rates(t + node * self.h, x + node * self.h * slope, u)
            end = end + weight * self.h * slope
        cost = self.h / 2 * (price(t, x, u) + price(t + self.h, end, u))
        self.step = casadi.Function("step", [t, x, u], [end, cost], {"cse": True})
        self.terminal = casadi.Function("terminal", [x], [casadi.SX(names.value(problem.get("terminal_cost", 0)))])
        excesses = casadi.vertcat(casadi.SX(0, 1), *map(names.excess, problem.get("constraints", [])))
        self.excess = casadi.Function("excess", [x], [excesses])

    def simulate(self, start: Any, policy: Any) -> tuple[float, Any]:
        """The cost of policy(k, x), and the path as x0, u0, x1, ..."""
        cost, path = 0.0, [start]
        for k in range(self.steps):
            path.append(np.ravel(policy(k, path[-1])))
            end, price = self.step(k * self.h, *path[-2:])
            path.append(end.full().ravel())
            cost += float(price)
        return cost + float(self.terminal(path[-1])), np.concatenate(path)
