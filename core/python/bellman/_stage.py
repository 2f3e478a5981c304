"""The discrete problem, as a plugin in Python sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import Floats, rows_of
from ._core import InputError


@dataclass(frozen=True)
class Derivatives:
    """Of one step, with a leading axis for the states: d next/dx, d next/du, d cost/dx and d cost/du."""

    next_x: Floats
    next_u: Floats
    cost_x: Floats
    cost_u: Floats


@dataclass(frozen=True)
class Paths:
    """Optimal paths without noise. The axes are the path, the time, and the entry.

    states, costates, values: at all steps + 1 times. A value is the cost to go, discounted to t = 0, and a costate is
        its gradient, which leaves out the pull of any constraint.
    controls: at the start of each step.
    solved: for each path, whether its solve converged and kept the constraints. Leave the others out.
    """

    times: Floats
    states: Floats
    controls: Floats
    costates: Floats
    values: Floats
    solved: NDArray[np.bool_]


class Stage:
    """The problem on its time grid. States and controls have a row each, and step k begins at the time k * step.

    It has `state_names`, `control_names`, the `step`, the number of `steps`, the `domain` and the `bounds` as rows of
    [low, high], the `steady_state` and the `steady_control`. If it `is_infinite`, the steps are those of a window, and
    a law must not depend on the time. `seed` is the training's.
    """

    def __init__(self, core: _core.Stage) -> None:
        self._core = core
        (self.state_names, self.control_names, self.step, self.steps, self.is_infinite, domain, bounds,
         self.steady_state, self.steady_control, self.seed) = core.facts()
        self.domain: Floats = np.reshape(domain, (-1, 2))
        self.bounds: Floats = np.reshape(bounds, (-1, 2))

    def _points(self, states: ArrayLike, others: ArrayLike, what: str) -> Floats:
        first, second = rows_of(states, "states")[0], rows_of(others, what)[0]
        if first.shape[1] != len(self.state_names) or len(second) not in (1, len(first)):
            raise InputError(f"the states have the shape {first.shape}, and the {what} {second.shape}. Give a row of "
                             f"{len(self.state_names)} states for each row of {what}.")
        return np.hstack([first, np.broadcast_to(second, (len(first), second.shape[1]))])

    def _checked(self, k: int) -> int:
        if not 0 <= k < self.steps:
            raise InputError(f"there is no step {k}. Give one from 0 to {self.steps - 1}.")
        return k

    def advance(self, k: int, states: ArrayLike, controls: ArrayLike) -> tuple[Floats, Floats]:
        """The next states without noise, and the costs of the step."""
        both = self._core.advance(self._checked(k), self._points(states, controls, "controls"))
        return both[:, :-1], both[:, -1]

    def linearise(self, k: int, states: ArrayLike, controls: ArrayLike) -> Derivatives:
        """The exact derivatives of `advance`."""
        d, points = len(self.state_names), self._points(states, controls, "controls")
        rows = self._core.linearise(self._checked(k), points).reshape(len(points), d + 1, -1)
        return Derivatives(rows[:, :d, :d], rows[:, :d, d:], rows[:, d, :d], rows[:, d, d:])

    def velocity(self, time: float, states: ArrayLike, controls: ArrayLike) -> Floats:
        """f(t, x, u). In discrete time, the next state less x."""
        return self._core.velocity(time, self._points(states, controls, "controls"))

    def terminal_cost(self, states: ArrayLike) -> tuple[Floats, Floats]:
        """Its values and its gradients."""
        both = self._core.terminal_cost(rows_of(states, "states")[0])
        return both[:, 0], both[:, 1:]

    def feedback(self, time: float, states: ArrayLike, gradients: ArrayLike) -> Floats:
        """The controls that these gradients of a value ask for, within the bounds."""
        return self._core.feedback(time, self._points(states, gradients, "gradients"))

    def sample(self, count: int, seed: int | None = None) -> Floats:
        """States of the kind that Bellman trains on. No test has them."""
        if count < 1:
            raise InputError(f"it cannot draw {count} states. Ask for at least one.")
        return self._core.sample(count, self.seed if seed is None else seed)

    def optimal_paths(self, states: ArrayLike) -> Paths:
        """Solves the whole problem from each state, on all cores."""
        d, m = len(self.state_names), len(self.control_names)
        rows = self._core.optimal_paths(rows_of(states, "states")[0])
        points = rows[:, :-1].reshape(len(rows), self.steps + 1, -1)
        return Paths(self.step * np.arange(self.steps + 1.0), points[..., :d], points[:, :-1, d:d + m],
                     points[..., d + m:-1], points[..., -1], rows[:, -1] > 0)
