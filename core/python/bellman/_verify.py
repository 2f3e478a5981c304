"""Bounds how often a controller fails, and searches for where."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Floats, PathLike, existing, plain, texts
from ._controller import Controller
from ._core import InputError
from ._frames import by_names, is_labelled
from ._policy import Policy
from ._problem import Problem
from ._run import last_files, solve


@dataclass(frozen=True, repr=False)
class Verification:
    """It prints as its verdict.

    passed: nothing failed, neither from a random state nor in the search.
    count, failures: of the random states.
    failure_bound: the one-sided 95 % Clopper-Pearson bound on the probability of failure.
    worst_states: a row for each failing state, and for the worst of the others.
    record: as in verification.json, with the search and the margins.
    folder: holds that file, verification.html and worst-states.csv.
    """

    passed: bool
    count: int
    failures: int
    failure_bound: float
    worst_states: Floats
    record: dict[str, Any]
    folder: Path

    def __repr__(self) -> str:
        return "\n\n".join(self.record["text"])


def _file_of(policy: Policy, problem: Problem | Mapping[str, Any] | None, spare: Path, plugins: Sequence[PathLike],
             tables: Mapping[str, Any]) -> str:
    if problem is not None:
        run = solve(problem, spare, plugins=plugins, progress=False, controller={"policy": policy}, **tables)
        run.controller("policy")  # raises if it failed
    if policy.plugin_table["plugin"] not in last_files:
        raise InputError("a Policy has no problem of its own. Give one, as in verify(policy, problem=problem).")
    (spare / "policy.npz").write_bytes(last_files[policy.plugin_table["plugin"]])
    return str(spare / "policy.npz")


def verify(controller: Controller | Policy | PathLike, out: PathLike = "results/verification", *, count: int = 3000,
           seed: int | None = None, max_gap: float | None = None, plant: Mapping[str, Any] | None = None,
           measurement_noise: ArrayLike = (), delay: float = 0.0, overrides: Sequence[str] = (), threads: int = 0,
           plugins: Sequence[PathLike] = (), offset: float = 0.0,
           problem: Problem | Mapping[str, Any] | None = None, **tables: Any) -> Verification:
    """Does what `bellman verify` does, for a controller or its file. A failing controller raises nothing.

    max_gap: a run also fails if it costs this share more than the optimum.
    plant: parameters or options in which the plant differs from the model, as in {"mass": 1.2}.
    measurement_noise: standard deviations, one for all states or one each.
    delay: the time until a control acts, a multiple of the time step. In discrete time, the number of steps.
    offset: how far from the steady state a loop may come to rest and pass, as a share of the domain's radius.
    overrides: of the test table that draws the states, as in "scale=0.8".
    problem, tables: for a Policy, as for `solve`. By default it meets the problem of the last run that had it.
    """
    changes = [f"{key}={json.dumps(value)}" for key, value in plain(plant or {}).items()]
    with tempfile.TemporaryDirectory() as spare:
        if isinstance(controller, Policy):
            file, folders = _file_of(controller, problem, Path(spare), plugins, tables), texts(plugins)
        elif problem is not None or tables:
            raise TypeError(f"verify takes {next(iter(tables), 'problem')} only for a Policy. A controller has its own "
                            "problem.")
        elif isinstance(controller, Controller):
            file, folders = str(Path(spare, f"{controller.name}.npz")), [*texts(plugins), *controller.plugins]
            controller.save(file)
        else:
            file, folders = existing(controller), texts(plugins)
        if is_labelled(measurement_noise):
            measurement_noise = by_names(measurement_noise, "noises", Controller(file, plugins=folders).state_names)
        noise = np.asarray(measurement_noise, dtype=np.float64).ravel().tolist()
        record = json.loads(_core.verify(file, str(Path(out)), count, seed, max_gap, changes, noise, delay,
                                         texts(overrides), threads, folders, offset))
    states = np.loadtxt(Path(out, "worst-states.csv"), delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
    return Verification(record["passed"], record["count"], record["failures"], record["failure_bound"], states, record,
                        Path(out).absolute())
