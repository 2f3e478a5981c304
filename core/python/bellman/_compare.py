"""Tests saved controllers and functions on the same states."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import PathLike, existing, rows_of, texts
from ._controller import Controller
from ._frames import is_labelled
from ._policy import Policy
from ._run import Run

Source = Union[Run, Controller, Policy, PathLike]


def compare(sources: Sequence[Source] | Mapping[str, Source], out: PathLike = "results/comparison", *,
            states: ArrayLike | PathLike | None = None, threads: int = 0, plugins: Sequence[PathLike] = ()) -> Run:
    """Does what `bellman compare` does. The result has the table and the report, and no controllers of its own.

    sources: runs, controllers, their folders and files, and policies. At least one must be no Policy, since those have
        no problem. In a dict, the keys name the policies.
    states: a table of them, or its file. By default they are the test sets of the first run.
    """
    named = sources.items() if isinstance(sources, Mapping) else [("policy", each) for each in sources]
    files: list[str] = []
    policies: dict[str, object] = {}
    folders = texts(plugins)
    with tempfile.TemporaryDirectory() as spare:
        for name, source in named:
            if isinstance(source, Policy):
                policies[f"{name}-{len(policies) + 1}" if name in policies else name] = source.plugin_table
            elif isinstance(source, Controller):
                files.append(str(Path(spare, f"{len(files) + 1}.npz")))
                source.save(files[-1])
                folders += source.plugins
            elif isinstance(source, Run):
                files.append(str(source.folder))
                folders += [*texts(source.plugins), *source.summary["experiment"]["plugin_path"]]
            else:
                files.append(existing(source))
        table = _states_file(states, Path(spare, "states.csv"))
        summary = _core.compare(files, str(Path(out)), table, policies, threads, folders)
    return Run(Path(out).absolute(), json.loads(summary), folders)


def _states_file(states: Any, spare: Path) -> str:
    if states is None or isinstance(states, (str, os.PathLike)):
        return "" if states is None else existing(states)
    if is_labelled(states):
        states.to_csv(spare, index=False)
    else:
        np.savetxt(spare, rows_of(states, "states")[0], delimiter=",", fmt="%.17g")
    return str(spare)
