"""A saved controller, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import Floats, PathLike, existing, optional, rows_of, texts, write_whole
from ._core import InputError
from ._frames import by_names, is_labelled


@dataclass(frozen=True)
class Evaluation:
    """The value, its gradient and the control, and whether a state lies `outside` the trained region."""

    value: Floats
    gradient: Floats
    control: Floats
    outside: NDArray[np.bool_]
    state_names: Sequence[str] = field(default=(), repr=False)
    control_names: Sequence[str] = field(default=(), repr=False)
    time_left: Floats | None = None  # where the final time is free

    def to_pandas(self) -> Any:
        """A row for each state."""
        return optional("pandas", "to_pandas").DataFrame({
            "value": np.atleast_1d(self.value), **dict(zip(self.control_names, np.atleast_2d(self.control).T)),
            **{f"dv_d{name}": slope for name, slope in zip(self.state_names, np.atleast_2d(self.gradient).T)},
            "outside": np.atleast_1d(self.outside)})


@dataclass(frozen=True)
class Simulation:
    """Closed-loop runs.

    cost: inf for a blow-up.
    predicted: the controller's value at the start.
    status: "ok", or the cause of the failure.
    left_region_at: the time at which the run left the trained region, or NaN.
    states: (..., steps + 1, dimension), if paths were asked for.
    controls: (..., steps, controls), likewise.
    excess: the largest violation of a constraint, in standard deviations of its formula.
    duration: of the run, where the final time is free. After it, the state stands still and the controls are NaN.
    """

    cost: Floats
    predicted: Floats
    status: NDArray[np.str_]
    left_region_at: Floats
    times: Floats
    states: Floats | None
    controls: Floats | None
    excess: Floats
    state_names: Sequence[str] = field(default=(), repr=False)
    control_names: Sequence[str] = field(default=(), repr=False)
    duration: Floats | None = None

    def to_pandas(self) -> Any:
        """A row for each run, or if paths were asked for, for each run and time. The last time has no control."""
        pandas = optional("pandas", "to_pandas")
        if self.states is None or self.controls is None:
            keys = ["cost", "predicted", "status", "left_region_at", "excess"]
            keys += [] if self.duration is None else ["duration"]
            return pandas.DataFrame({key: np.atleast_1d(getattr(self, key)) for key in keys}).rename_axis("run")
        controls = np.concatenate([self.controls, np.full_like(self.controls[..., :1, :], np.nan)], axis=-2)
        columns = [*self.state_names, *self.control_names]
        index = pandas.MultiIndex.from_product([range(np.size(self.cost)), self.times], names=["run", "time"])
        return pandas.DataFrame(np.concatenate([self.states, controls], -1).reshape(-1, len(columns)), index, columns)


class Controller:
    """A saved controller, with the problem that it was made for.

    It has a `name`, `state_names`, `control_names`, `output_names`, a `horizon`, its time `step`, the `window` that
    simulated paths cover, and the problem's `domain` and `bounds`, with a row for each state or control. In discrete
    time the step is 1, and `sampling_time` is how long it lasts, or None if the problem does not say.
    """

    name: str
    state_names: list[str]
    control_names: list[str]
    horizon: float
    step: float
    window: float
    sampling_time: float | None

    def __init__(self, file: PathLike, *, threads: int = 0, plugins: Sequence[PathLike] = ()) -> None:
        self._core = _core.Feedback(existing(file), threads, texts(plugins))
        self._saved = Path(file).read_bytes()
        self.plugins = texts(plugins)
        (self.name, self.state_names, self.control_names, self.horizon, self.step, self.window, first_named, domain,
         bounds, self.sampling_time) = self._core.facts()
        self._named = self.state_names[first_named:]
        self.output_names: list[str] = self._core.output_names()
        self.domain: Floats = np.array(domain)
        self.bounds: Floats = np.array(bounds)

    def __repr__(self) -> str:
        return f"<bellman.Controller {self.name!r}: {len(self.state_names)} states, horizon {self.horizon}>"

    def _whole(self, states: ArrayLike, named: Mapping[str, ArrayLike]) -> tuple[Floats, Any]:
        """The states, followed by the tunable parameters and the previous controls that are given by name."""
        remembered = [name for name in self._named if name.startswith("previous(")]
        if is_labelled(states):
            columns = self.state_names[:len(self.state_names) - len(self._named)] if named else self.state_names
            states = by_names(states, "states", columns, [name for name in columns if name not in remembered])
        rows, pick = rows_of(states, "states")
        if not named:
            return rows, pick
        given = {key: np.asarray(value, dtype=np.float64) for key, value in named.items() if key != "previous"}
        earlier = np.asarray(by_names(named.get("previous", ()), "previous controls", self.control_names), np.float64)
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
        """The value, its gradient and the control. Where a solve did not converge, they are NaN."""
        rows, pick = self._whole(states, named)
        value, gradient, control, outside, left = self._core.evaluate(time, rows)
        return Evaluation(value[pick], gradient[pick], control[pick], np.array(outside, dtype=bool)[pick],
                          self.state_names, self.control_names, None if np.isnan(left).all() else left[pick])

    def control(self, time: float, states: ArrayLike, **named: ArrayLike) -> Floats:
        """The control to hold for the next step. In discrete time, `time` is the step's number.

        It is fastest for one state as a list or an array of floats, which ends with any tunable parameters.
        """
        control: Floats | None = None if named else self._core.control_of_one(time, states)
        if control is not None:
            return control
        rows, pick = self._whole(states, named)
        return np.asarray(self._core.controls(time, rows)[pick])

    def start(self, previous: ArrayLike | Mapping[str, float] | None = None) -> PlantLoop:
        """The controller in the loop with a plant, from its measurements. `previous` are the controls until now."""
        return PlantLoop(self, previous)

    def loop(self, time: float = 0.0) -> Loop:
        """The law alone in the loop with one plant or several, whose whole states it is told, from this time on."""
        return Loop(self, time)

    def velocity(self, time: float, states: ArrayLike, controls: ArrayLike) -> Floats:
        """f(t, x, u) of the model. In discrete time, the next state."""
        rows, pick = rows_of(by_names(states, "states", self.state_names), "states")
        inputs = rows_of(by_names(controls, "controls", self.control_names), "controls")[0]
        return np.asarray(self._core.velocity(time, rows, inputs)[pick])

    def simulate(self, states: ArrayLike, *, paths: bool = False, seed: int = 0, **named: ArrayLike) -> Simulation:
        """The closed loop from t = 0. The seed is that of the problem's noise, if it has any."""
        rows, pick = self._whole(states, named)
        cost, predicted, status, left_at, excess, xs, us, duration = self._core.simulate(rows, paths, seed)
        times = np.linspace(0, self.window, round(self.window / self.step) + 1)
        return Simulation(cost[pick], predicted[pick], np.array(status, dtype=str)[pick], left_at[pick], times,
                          None if xs is None else xs[pick], None if us is None else us[pick], excess[pick],
                          self.state_names, self.control_names, None if np.isnan(duration).all() else duration[pick])

    def casadi_value(self, time: float | None = None) -> Any:
        """The learned value as a casadi.Function of (t, x), or of x at the given time.

        It takes SX and MX, and has first and second derivatives in x, so it can end the plans of your own MPC. It
        calls back into Bellman, so CasADi can neither generate C from it nor save it.
        """
        optional("casadi", "casadi_value")
        from ._casadi_value import value_function
        return value_function(self, time)

    def save(self, file: PathLike) -> None:
        """Writes the .npz file that `load` and the command line read. It needs no model and no other file."""
        write_whole(file, self._saved)


class Loop:
    """A controller with its memory, such as the plan of `mpc`. It has no estimator, and knows of no delay."""

    def __init__(self, controller: Controller, time: float) -> None:
        self._whole = controller._whole
        self._core = controller._core.loop(time)

    def step(self, states: ArrayLike, **named: ArrayLike) -> Floats:
        """The control to hold for the next step."""
        rows, pick = self._whole(states, named)
        return np.asarray(self._core.step(rows)[pick])


def _in_order(given: ArrayLike | Mapping[str, float], names: Sequence[str], what: str) -> Floats:
    """One number for each name. A name that a mapping or a Series lacks is NaN."""
    if hasattr(given, "keys"):
        named = dict(cast(Mapping[str, float], given))
        if unknown := [str(key) for key in named if key not in names]:
            raise InputError(f"the {what} are {', '.join(names)}, and not {', '.join(unknown)}.")
        given = [named.get(name, np.nan) for name in names]
    return np.asarray(given, dtype=np.float64).ravel()


class PlantLoop:
    """A controller with its estimator. It keeps the time, the estimate, the controls sent, and any plan."""

    def __init__(self, controller: Controller, previous: ArrayLike | Mapping[str, float] | None) -> None:
        self._outputs = controller.output_names
        self._core = controller._core.start(_in_order([] if previous is None else previous, controller.control_names,
                                                      "controls"))

    def step(self, y: ArrayLike | Mapping[str, float], /, **named: ArrayLike) -> Floats:
        """The controls to send now, from this sample's outputs. One that is NaN is bridged.

        By name, it takes each tunable parameter, and each forecast as its values from now on, one for each step. Both
        stay in force until they are given again.
        """
        values = {name: np.asarray(value, dtype=np.float64).ravel().tolist() for name, value in named.items()}
        return self._core.step(_in_order(y, self._outputs, "outputs"), values)

    @property
    def time(self) -> float:
        """That of the next step."""
        return self._core.time()

    @property
    def estimate(self) -> Floats:
        """Of the states, at the latest step."""
        return self._core.estimate()

    @property
    def time_left(self) -> float:
        """From the start of the latest step to the end. With a free final time, the last step may be a short one."""
        return self._core.time_left()

    @property
    def finished(self) -> bool:
        """Whether the latest step was the last."""
        return self._core.is_finished()


def load(file: PathLike, *, threads: int = 0, plugins: Sequence[PathLike] = ()) -> Controller:
    """Opens a controller's .npz file. `threads=0` takes every core, and `plugins` are folders with your own."""
    return Controller(file, threads=threads, plugins=plugins)
