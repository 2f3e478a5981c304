"""Runs Bellman's experiments, and uses the controllers that they save.

States are one vector, or a batch with a row for each. Results have the same leading shape.
Tunable parameters and then previous controls follow the states, or go by name, as in mass=2 and previous=u.
Bad input raises InputError, which is a ValueError. Messages go to the logger "bellman".
"""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._core import InputError

__all__ = ["Controller", "Evaluation", "InputError", "Run", "Simulation", "load", "run"]

Floats = NDArray[np.float64]
PathLike = Union[str, "os.PathLike[str]"]


@dataclass(frozen=True)
class Evaluation:
    value: Floats
    gradient: Floats
    control: Floats
    outside: NDArray[np.bool_]  #: Whether a state lies outside the region that the controller was trained on.


@dataclass(frozen=True)
class Simulation:
    cost: Floats  #: inf for a blow-up.
    predicted: Floats
    status: NDArray[np.str_]  #: "ok", or the cause of the failure.
    left_region_at: Floats  #: A time, or NaN.
    times: Floats
    states: Floats | None  #: (..., steps + 1, dimension), if paths were asked for.
    controls: Floats | None  #: (..., steps, controls), likewise.
    excess: Floats  #: The largest violation of a constraint, in standard deviations of its formula.


class Controller:
    """A saved controller, with the problem that it was made for."""

    def __init__(self, file: PathLike, *, threads: int = 0, plugins: Sequence[PathLike] = ()) -> None:
        self._core = _core.Feedback(_existing(file), threads, _names(plugins))
        (self.name, self.state_names, self.control_names, self.horizon, self.step, self.window, first_named, domain,
         bounds) = self._core.facts()
        self._named = self.state_names[first_named:]
        self.domain: Floats = np.array(domain)
        self.bounds: Floats = np.array(bounds)

    def __repr__(self) -> str:
        return f"<bellman.Controller {self.name!r}: {len(self.state_names)} states, horizon {self.horizon}>"

    def _whole(self, states: ArrayLike, named: Mapping[str, ArrayLike]) -> tuple[Floats, Any]:
        """The states, followed by the tunable parameters and the previous controls that are given by name."""
        rows, pick = _rows(states, "states")
        if not named:
            return rows, pick
        given = {key: np.asarray(value, dtype=np.float64) for key, value in named.items() if key != "previous"}
        earlier = np.asarray(named.get("previous", ()), dtype=np.float64)
        remembered = [name for name in self._named if name.startswith("previous(")]
        if "previous" in named:
            controls = np.atleast_2d(earlier)
            if not remembered or controls.shape[1] != len(self.control_names):
                raise InputError("previous takes all the controls of the step before, if the problem uses any of them.")
            given.update({name: controls[:, self.control_names.index(name[9:-1])] for name in remembered})
        wanted = [name for name in self._named if "previous" in named or name not in remembered]
        if sorted(given) != sorted(wanted) or rows.shape[1] != len(self.state_names) - len(self._named):
            raise InputError(f"give the states alone, and by name {', '.join(self._named) or 'nothing'}.")
        if any(value.ndim > 1 or value.size not in (1, len(rows)) for value in given.values()):
            raise InputError("give one number for each name, or one for each state.")
        return np.column_stack([rows, *(np.broadcast_to(given[name], len(rows)) for name in wanted)]), pick

    def evaluate(self, states: ArrayLike, time: float = 0.0, **named: ArrayLike) -> Evaluation:
        """The value, its gradient and the control."""
        rows, pick = self._whole(states, named)
        value, gradient, control, outside = self._core.evaluate(time, rows)
        return Evaluation(value[pick], gradient[pick], control[pick], np.array(outside, dtype=bool)[pick])

    def control(self, time: float, states: ArrayLike, **named: ArrayLike) -> Floats:
        return self.evaluate(states, time, **named).control

    def velocity(self, time: float, states: ArrayLike, controls: ArrayLike) -> Floats:
        """f(t, x, u) of the model. In discrete time, the next state."""
        rows, pick = _rows(states, "states")
        return np.asarray(self._core.velocity(time, rows, _rows(controls, "controls")[0])[pick])

    def simulate(self, states: ArrayLike, *, paths: bool = False, seed: int = 0, **named: ArrayLike) -> Simulation:
        """The closed loop from t = 0. The seed is that of the problem's noise, if it has any."""
        rows, pick = self._whole(states, named)
        cost, predicted, status, left_at, excess, xs, us = self._core.simulate(rows, paths, seed)
        times = np.linspace(0, self.window, round(self.window / self.step) + 1)
        return Simulation(cost[pick], predicted[pick], np.array(status, dtype=str)[pick], left_at[pick], times,
                          None if xs is None else xs[pick], None if us is None else us[pick], excess[pick])


@dataclass(frozen=True)
class Run:
    """A finished experiment. A controller that failed is marked in the summary, and raises nothing."""

    folder: Path
    summary: dict[str, Any]  #: As in summary.json.
    plugins: Sequence[PathLike] = ()

    def controller(self, name: str) -> Controller:
        entry = self.summary["controllers"][name]
        if entry["status"] != "ok":
            raise RuntimeError(f"{name} failed: {entry['error']}")
        folders = [*self.plugins, *self.summary["experiment"]["plugin_path"]]
        return Controller(self.folder / "controllers" / f"{name}.npz", plugins=folders)


def load(file: PathLike, *, threads: int = 0, plugins: Sequence[PathLike] = ()) -> Controller:
    return Controller(file, threads=threads, plugins=plugins)


def run(experiment: PathLike | Mapping[str, Any], out: PathLike | None = None, *, overrides: Sequence[str] = (),
        only: Sequence[str] = (), fresh: bool = False, threads: int = 0, plugins: Sequence[PathLike] = ()) -> Run:
    """Does what `bellman run` does, for a file or for a dict of the same form. Each override is as for --set."""
    if isinstance(experiment, Mapping):
        given, stem = _plain(experiment, 0), "experiment"
    else:
        given, stem = _existing(experiment), Path(experiment).stem
    folder = Path("results", stem) if out is None else Path(out)
    summary = _core.run(given, str(folder), _names(overrides), _names(only), fresh, threads, _names(plugins))
    return Run(folder.absolute(), json.loads(summary), _names(plugins))


def _existing(file: PathLike) -> str:
    if not os.path.exists(file):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(file))
    return os.fspath(file)


def _names(items: PathLike | Sequence[PathLike]) -> list[str]:
    return [os.fspath(item) for item in ([items] if isinstance(items, (str, os.PathLike)) else items)]


def _rows(given: ArrayLike, what: str) -> tuple[Floats, Any]:
    """A batch, and the index that brings a result back to the leading shape of what was given."""
    array = np.asarray(given)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"the {what} must be real numbers, and are of type {array.dtype}.")
    if array.ndim not in (1, 2):
        raise InputError(f"the {what} have the shape {array.shape}. Give one vector, or a row for each.")
    return np.ascontiguousarray(np.atleast_2d(array), dtype=np.float64), 0 if array.ndim == 1 else slice(None)


def _plain(value: object, depth: int) -> object:
    """Dicts, lists and Python's own scalars."""
    if depth > 32:
        raise InputError("the experiment nests more than 32 levels deep. Does it hold itself?")
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, (bool, int, float, str)):
        raise TypeError(f"an experiment cannot hold {value!r}. Use numbers, text, lists and dicts.")
    return value
