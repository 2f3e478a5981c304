"""A controller's value as a CasADi function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import casadi
import numpy as np

from ._arguments import Floats

if TYPE_CHECKING:
    from ._controller import Controller

# CasADi's graphs do not keep a callback alive.
_callbacks: list[Any] = []


class _Derivative(casadi.Callback):  # type: ignore[misc]
    """The first of `chain`, each of which is the Jacobian in x of the one before, as a dense function of (t, x)."""

    def __init__(self, name: str, states: int, rows: int, chain: Sequence[Callable[[float, Floats], Any]]) -> None:
        casadi.Callback.__init__(self)
        self.states, self.rows, self.chain = states, rows, chain
        self.construct(name, {"is_diff_in": [False, True]})
        _callbacks.append(self)

    def get_n_in(self) -> int:
        return 2

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self.states if index else 1)

    def get_sparsity_out(self, index: int) -> Any:
        return casadi.Sparsity.dense(self.rows)

    def eval(self, arguments: Sequence[Any]) -> list[Any]:
        t, x = float(arguments[0]), arguments[1].full().ravel()
        return [np.ravel(self.chain[0](t, x)) if np.isfinite(x).all() else np.full(self.rows, np.nan)]

    def has_jacobian(self) -> bool:
        return len(self.chain) > 1

    def get_jacobian(self, name: str, inputs: Sequence[str], outputs: Sequence[str], options: Any) -> Any:
        t, x = casadi.MX.sym("t"), casadi.MX.sym("x", self.states)
        slopes = _Derivative(f"{name}_x", self.states, self.rows * self.states, self.chain[1:])(t, x)
        jacobians = [casadi.MX(self.rows, 1), casadi.reshape(slopes, self.states, self.rows).T]
        return casadi.Function(name, [t, x, casadi.MX.sym("out", self.rows)], jacobians, inputs, outputs)


def value_function(controller: Controller, time: float | None) -> Any:
    offsets = np.diag(1e-6 * np.ptp(controller.domain, axis=1))

    def hessian(t: float, x: Floats) -> Any:
        up, down = np.split(controller.evaluate(np.vstack([x + offsets, x - offsets]), t).gradient, 2)
        slopes = (up - down) / (2 * offsets.diagonal()[:, None])
        return (slopes + slopes.T) / 2

    states = len(controller.state_names)
    value = _Derivative("learned", states, 1, [lambda t, x: controller.evaluate(x, t).value,
                                               lambda t, x: controller.evaluate(x, t).gradient, hessian])
    t, x = casadi.MX.sym("t"), casadi.MX.sym("x", states)
    if time is None:
        return casadi.Function("value", [t, x], [value(t, x)], ["t", "x"], ["value"], {"never_inline": True})
    controller.evaluate(controller.domain.mean(axis=1), time)  # refuses a time outside the horizon
    return casadi.Function("value", [x], [value(time, x)], ["x"], ["value"], {"never_inline": True})
