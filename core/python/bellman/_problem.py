"""A problem from symbols, a robot or a linear model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._arguments import PathLike, plain, write_whole
from ._conversion import Conversion, converter_of
from ._core import InputError
from ._matrices import keep_beside
from ._state_space import state_space_keys
from ._urdf import urdf_keys


class Problem:
    """An optimal control problem, from CasADi SX or MX, SymPy or strings. It takes the keys of a formula problem.

    states, controls: symbols, vectors or lists of them, or names.
    dynamics: the rate of each state, as a vector, a list or a dict. In discrete time, `update` gives the next state.
    running_cost, terminal_cost: one expression each.
    horizon: a time, math.inf, or [low, high] to leave it free. In discrete time, `steps`.
    domain: where the initial states lie, as [low, high] for all states or for each.
    bounds: on the controls, in the same form.
    constraints, terminal_constraints: comparisons, as in [x[0] <= 1, x[1]**2 <= 4].
    parameters, tunable: the value or the range of other symbols, by symbol or by name, as in {mass: [0.5, 2]}.
    mass, points, cells: of a problem on a mesh. Its formulas are strings, and its parameters may be scipy.sparse.
    keys: soft_constraints, discount_rate, discount_factor, signals, noises, diffusion, periods, reference,
        definitions, smooth, failure_cost, sampling_time, factorisation, units, tables, outputs, output_noise,
        no_offset, delay, unit_length and choices, as in the manual.

    A symbol called t is the time, and bellman.previous(u) is the control of the step before. In place of an
    expression, a Python or CasADi function of (x, u) will do, or at the horizon of x.

    All becomes formulas at once, which `table` holds. So Python is never called while Bellman works, and a saved
    controller needs neither library.
    """

    def __init__(self, *, states: Any, controls: Any, running_cost: Any, dynamics: Any = None, update: Any = None,
                 terminal_cost: Any = None, horizon: Any = None, steps: float | None = None,
                 domain: Any = None, bounds: Any = None, constraints: Any = None,
                 terminal_constraints: Any = None, parameters: Any = None, tunable: Any = None, **keys: Any) -> None:
        keys.update(states=states, controls=controls, running_cost=running_cost, dynamics=dynamics, update=update,
                    terminal_cost=terminal_cost, horizon=horizon, steps=steps, domain=domain, bounds=bounds,
                    constraints=constraints, terminal_constraints=terminal_constraints, parameters=parameters,
                    tunable=tunable)
        self.table: dict[str, Any] = Conversion({key: each for key, each in keys.items() if each is not None}).table
        for key in ("points", "cells"):
            if isinstance(self.table.get(key), str):
                self.table[key] = {"file": self.table[key]}
        for data in (*self.table.get("signals", {}).values(), *self.table.get("parameters", {}).values(),
                     *self.table.get("tables", {}).values(), self.table.get("points"), self.table.get("cells")):
            if isinstance(data, dict) and isinstance(data.get("file"), str):
                data["file"] = os.path.abspath(data["file"])  # a saved problem may lie in another folder

    @classmethod
    def from_urdf(cls, file: PathLike, *, passive: Sequence[str] = (), **keys: Any) -> Problem:
        """A robot with a fixed base, through Pinocchio, with the file's effort limits and damping.

        The states are the joints' positions and then their speeds, called JOINT and JOINT_speed. The controls are the
        efforts JOINT_effort, of all joints but the `passive` ones and those whose effort limit is 0. The default
        domain is the file's limits on both.

        keys: those of a Problem. Costs and constraints are strings in those names, or functions of a bellman.Robot:

            running_cost=lambda arm: casadi.sumsqr(arm.position("tool") - goal) + 0.01 * casadi.sumsqr(arm.v)
        """
        return cls(**urdf_keys(file, passive, keys))

    @classmethod
    def from_state_space(cls, system: Any, *, Q: ArrayLike | None = None, R: ArrayLike | None = None,
                         N: ArrayLike | None = None, QT: ArrayLike | None = None, **keys: Any) -> Problem:
        """A state-space model of python-control or SciPy, in continuous or discrete time.

        The running cost is x'Qx + 2 x'Nu + u'Ru, and the terminal cost x'QT x. Q, R and QT may be their diagonal, or
        one number. Q and R default to 1, and the horizon to an infinite one. A sampled model's dt becomes the
        problem's sampling_time.

        keys: those of a Problem, such as domain, bounds and constraints. Strings there use the model's labels for its
            states, inputs and outputs, with x_0 for x[0]. A running_cost takes the place of the weights.
        """
        return cls(**state_space_keys(system, {"Q": Q, "R": R, "N": N, "QT": QT}, keys))

    def experiment(self, **tables: Any) -> dict[str, Any]:
        """The problem with the other tables of an experiment, as `run` takes it."""
        return dict(plain({"problem": self.table, **tables}))

    def save(self, file: PathLike, **tables: Any) -> None:
        """Writes an experiment file for `bellman run`, and large matrices beside it.

        The keywords are its other tables, as for `solve`.
        """
        experiment = self.experiment(**tables)
        keep_beside(Path(file), experiment)
        write_whole(file, _core.to_toml(experiment).lstrip().encode())

    def __repr__(self) -> str:
        return f"<bellman.Problem: states {', '.join(self.table['states'])}; " \
               f"controls {', '.join(self.table['controls'])}>"


def previous(control: Any) -> Any:
    """The control of the step before, for costs and limits on moves. It takes a symbol or a vector of them."""
    converter = converter_of(control)
    symbols = converter.symbols_of(control) if converter else None
    if not symbols:
        raise InputError("previous takes a control's whole symbol, as in previous(u)[0]. In a string, write "
                         "previous(u).")
    earlier = [converter.new_symbol(symbol, f"previous({names[0] if len(names) == 1 else symbol.name()})")
               for symbol, names in symbols]
    return earlier[0] if len(earlier) == 1 else converter.column(earlier)
