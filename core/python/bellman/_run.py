"""Runs an experiment, and shows its results."""

from __future__ import annotations

import hashlib
import html
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from . import _core
from ._arguments import PathLike, existing, optional, plain, texts
from ._controller import Controller
from ._core import InputError
from ._problem import Problem
from ._progress import ProgressLine

last_files: dict[str, bytes] = {}
"""For each Policy, its controller file from the last run that had it, which holds that problem."""


@dataclass(frozen=True, repr=False)
class Run:
    """A finished experiment. It prints as its table, and in a notebook it shows its figures too.

    folder: holds the controllers and report.html.
    summary: as in summary.json. A controller that failed is marked there, and raises nothing.
    """

    folder: Path
    summary: dict[str, Any]
    plugins: Sequence[PathLike] = ()

    def controller(self, name: str) -> Controller:
        """One of the controllers, such as "lqr", "tt", "paths" or "mpc"."""
        entry = self.summary["controllers"][name]
        if entry["status"] != "ok":
            raise RuntimeError(f"{name} failed: {entry['error']}")
        folders = [*self.plugins, *self.summary["experiment"]["plugin_path"]]
        return Controller(self.folder / "controllers" / f"{name}.npz", plugins=folders)

    @cached_property
    def recommended(self) -> Controller:
        """The feedback that did best on the validation states, of those that the run does not warn against.

        It raises a RuntimeError if there is none. `controller` gives any of them all the same.
        """
        if not self.summary.get("recommended"):
            raise RuntimeError(f"this run recommends no controller.\n\n{self}")
        return self.controller(self.summary["recommended"])

    def to_pandas(self, test: str | None = None) -> Any:
        """A row for each test set and controller. With the name of a test set, its runs one by one."""
        pandas = optional("pandas", "to_pandas")
        if "sweep" in self.summary:
            return pandas.read_csv(self.folder / "table.csv")
        tests, records = self.summary["tests"], self.summary["controllers"]
        if test is not None:
            if test not in tests:
                raise InputError(f"there is no test '{test}'. Choose from: {', '.join(tests)}.")
            return pandas.read_csv(self.folder / "tests" / f"{test}.csv")
        rows = [{"test": name, "controller": own,
                 **{k: v for k, v in {**score, **score.get("kept", {})}.items() if not isinstance(v, dict)},
                 **{key: records[own].get(key) for key in ("train_seconds", "evaluation_seconds", "parameters")}}
                for name, scores in tests.items() for own, score in scores.items()]
        return pandas.DataFrame(rows).set_index(["test", "controller"])

    def __repr__(self) -> str:
        return _core.result_table(json.dumps(self.summary))

    def _repr_html_(self) -> str:
        # A notebook that is not trusted drops the frame, and keeps the table.
        report = self.folder / "report.html"
        frame = ('<iframe sandbox="allow-scripts allow-downloads" style="width: 100%; height: 50em; border: 0" '
                 f'srcdoc="{html.escape(report.read_text(encoding="utf-8"))}"></iframe>') if report.exists() else ""
        return f"<pre>{html.escape(repr(self))}</pre>{frame}"


def run(experiment: PathLike | Mapping[str, Any], out: PathLike | None = None, *, overrides: Sequence[str] = (),
        only: Sequence[str] = (), fresh: bool = False, threads: int = 0, plugins: Sequence[PathLike] = (),
        progress: bool = False) -> Run:
    """Does what `bellman run` does, for a file or for a dict of the same form. Each override is as for --set."""
    if isinstance(experiment, Mapping):
        problem = experiment.get("problem")
        given = plain({**experiment, "problem": problem.table} if isinstance(problem, Problem) else experiment)
        stem = "experiment"
    else:
        given, stem = existing(experiment), Path(experiment).stem
    folder = Path("results", stem) if out is None else Path(out)
    line = ProgressLine()
    try:
        summary = _core.run(given, str(folder), texts(overrides), texts(only), fresh, threads, texts(plugins),
                            line if progress else None)
    finally:
        line.close()
    result = Run(folder.absolute(), json.loads(summary), texts(plugins))
    for name, table in result.summary["experiment"].get("controller", {}).items():
        file = result.folder / "controllers" / f"{name}.npz"
        if isinstance(table, dict) and table.get("plugin", "").startswith(_core.FUNCTION_PREFIX) and file.exists():
            last_files[table["plugin"]] = file.read_bytes()
    return result


def solve(problem: Problem | Mapping[str, Any], out: PathLike | None = None, *, only: Sequence[str] = (),
          overrides: Sequence[str] = (), fresh: bool = False, threads: int = 0, plugins: Sequence[PathLike] = (),
          progress: bool = True, **tables: Any) -> Run:
    """Trains the controllers for a problem, and compares them. The result's `recommended` is the one to use.

    out: the folder for the results. By default it lies in results/, and is named after the experiment's content.
    only: the controllers to keep, as in ["paths", "optimum"].
    fresh: trains from the start. Otherwise the same call reuses what is finished, and goes on after a Ctrl-C.
    tables: the rest of an experiment file, as in time={"step": 0.05}, test={"random": {"count": 50}} and seed=2.
        A controller may be a Policy, as in controller={"mine": bellman.Policy(f), "lqr": {"plugin": "lqr"}}.
    """
    if not isinstance(problem, (Problem, Mapping)):
        raise TypeError(f"solve takes a bellman.Problem, not {problem!r}. For an experiment file, call bellman.run.")
    experiment = problem.experiment(**tables) if isinstance(problem, Problem) else plain({"problem": problem, **tables})
    if out is None:
        content = re.sub(_core.FUNCTION_PREFIX + r"\w+", "", json.dumps([experiment, texts(overrides)]))
        digest = hashlib.sha256(content.encode()).hexdigest()
        out = Path("results", f"solve-{digest[:8]}")
    return run(experiment, out, overrides=overrides, only=only, fresh=fresh, threads=threads, plugins=plugins,
               progress=progress)
