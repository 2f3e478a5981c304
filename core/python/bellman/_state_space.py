"""The keys of a Problem, from a linear model of python-control or SciPy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._arguments import Floats
from ._core import InputError
from ._formulas import Writer
from ._frames import by_names


def _weighted_sum(weights: Iterable[float], terms: Iterable[str]) -> str:
    return " + ".join(f"{float(weight)!r}*{term}" for weight, term in zip(weights, terms) if weight != 0) or "0"


def _matrix(name: str, given: Any, rows: int, columns: int) -> Floats:
    matrix = np.asarray(given, dtype=np.float64)
    if name == "N" and matrix.ndim < 2 and matrix.size == rows * columns:
        return matrix.reshape(rows, columns)
    if name != "N" and matrix.ndim < 2 and matrix.size in (1, rows):
        return np.diag(np.broadcast_to(matrix, rows))
    if matrix.shape != (rows, columns):
        raise InputError(f"{name} has the shape {matrix.shape}. Give it {rows} rows and {columns} columns.")
    return matrix


def _form(name: str, given: Any, left: list[str], right: list[str]) -> str:
    if hasattr(given, "columns"):  # a frame has labels both ways
        rows = by_names(given, f"columns of {name}", right)
        given = by_names(type(given)(rows.T, columns=given.index), f"rows of {name}", left).T
    given = by_names(given, f"entries of {name}", left)
    rows = _matrix(name, given, len(left), len(right))
    return " + ".join(f"{each}*({_weighted_sum(row, right)})" for each, row in zip(left, rows) if row.any()) or "0"


def state_space_keys(system: Any, weights: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    if not all(hasattr(system, name) for name in "ABCD"):
        raise InputError(f"a {type(system).__name__} has no states. Convert it with control.ss.")
    a, b, c, d = (np.atleast_2d(np.asarray(getattr(system, name), dtype=np.float64)) for name in "ABCD")
    writer = Writer()
    x, u, y = ([writer.claim(label) for label in getattr(system, f"{kind}_labels", [f"{stem}_{i}" for i in range(n)])]
               for kind, stem, n in (("state", "x", len(a)), ("input", "u", b.shape[1]), ("output", "y", len(c))))
    given = {name: weight for name, weight in weights.items() if weight is not None}
    for key, names in (("running_cost", {"Q", "R", "N"}), ("terminal_cost", {"QT"})):
        if key in keys and names & set(given):
            raise InputError(f"give {key} or {', '.join(sorted(names & set(given)))}, and not both.")

    result: dict[str, Any] = {
        "states": x, "controls": u, "domain": [-1, 1],
        "update" if system.dt else "dynamics": [_weighted_sum(row, x + u) for row in np.hstack([a, b])],
        "running_cost": f"{_form('Q', given.get('Q', 1), x, x)} + {_form('R', given.get('R', 1), u, u)}"
                        + (f" + 2*({_form('N', given['N'], x, u)})" if "N" in given else ""),
        "terminal_cost": _form("QT", given["QT"], x, x) if "QT" in given else None, **keys,
        "definitions": {**{name: _weighted_sum(row, x + u) for name, row in zip(y, np.hstack([c, d]))},
                        **keys.get("definitions", {})}}
    if system.dt and system.dt is not True:
        if result.setdefault("sampling_time", float(system.dt)) != system.dt:
            raise InputError(f"the model's sampling time is {system.dt}. Remove sampling_time, or sample it again.")
    if system.dt and result.get("sampling_time") and "horizon" in result and "steps" not in result:
        steps = result.pop("horizon") / result["sampling_time"]
        if math.isfinite(steps) and abs(steps - round(steps)) > 1e-9 * steps:
            raise InputError(f"the horizon is no multiple of the sampling time {result['sampling_time']}. Give steps.")
        result["steps"] = round(steps) if math.isfinite(steps) else steps
    if "horizon" not in result:
        result.setdefault("steps" if system.dt else "horizon", math.inf)
    return result
