"""Reads the frames and series of pandas by their labels, as the core reads a table by its header."""

from __future__ import annotations

import functools
import logging
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._core import InputError


def _is_a(value: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_labelled(value: object) -> bool:
    return _is_a(value, "DataFrame") or _is_a(value, "Series")


def _columns_of(frame: Any) -> tuple[tuple[str, ...], list[Any]]:
    """The names and the columns, among which an index counts if it has a name."""
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [frame.iloc[:, n] for n in range(len(names))]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in names:
            names.append(str(name))
            columns.append(frame.index.get_level_values(level))
    return tuple(names), columns


def _numbers(column: Any, name: str, what: str) -> Any:
    try:
        if column.dtype.kind not in "iufO":
            raise TypeError(column.dtype)
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what}: the column '{name}' holds {column.dtype}. Give it real numbers.") from None


@functools.lru_cache(maxsize=64)  # a control loop is warned once
def _match(names: tuple[str, ...], own: int, choices: tuple[tuple[str, ...], ...], what: str) -> Sequence[int]:
    """The first `own` names are columns, and the others those of the index."""
    for wanted in choices:
        if found := _core.named_columns(list(names), list(wanted)):
            columns, others = found[0], [name for name in found[1] if name in names[:own]]
            if others:
                logging.getLogger("bellman").warning("%s: these columns are passed over: %s.", what, ", ".join(others))
            return columns
    for wanted in choices:
        if ordered := _core.ordered_columns(list(names[:own]), list(wanted)):
            return ordered
    raise InputError(f"the columns are {', '.join(names[:own])[:200]}. Head them {', '.join(choices[0])[:200]}.")


def by_names(given: Any, what: str, *choices: Sequence[str]) -> Any:
    """A frame as rows, or a series as a vector, in the order of the first choice of names that it has.

    Anything else stays as it is.
    """
    if not is_labelled(given):
        return given
    frame = given.to_frame().T if given.ndim == 1 else given
    names, columns = _columns_of(frame)
    try:
        chosen = _match(names, frame.shape[1], tuple(tuple(each) for each in choices), f"the {what}")
    except InputError as error:
        raise InputError(f"the {what}: {error}") from None
    rows = np.column_stack([_numbers(columns[n], names[n], f"the {what}") for n in chosen])
    return rows[0] if given.ndim == 1 else rows


def signal_keys(name: str, given: Any) -> Any:
    """A frame stands for a signal's file, and a series for its times or its values."""
    what = f"the signal '{name}'"
    if _is_a(given, "Series"):
        raise InputError(f"{what} is a series. Give dict(times=series.index, values=series), or a frame.")
    keys = {"file": given} if is_labelled(given) else given
    if not isinstance(keys, Mapping):
        return given
    keys = {key: _numbers(each, key, what) if _is_a(each, "Series") or _is_a(each, "Index") else each
            for key, each in keys.items()}
    if _is_a(keys.get("file"), "DataFrame"):
        names, columns = _columns_of(keys.pop("file"))
        wanted = {"values": keys.pop("column", name), **({} if "every" in keys else {"times": keys.pop("time", "t")})}
        for key, column in wanted.items():
            found = _core.named_columns(list(names), [str(column)])
            if not found or key in keys:
                raise InputError(f"{what} takes its {key} from the column '{column}', and the frame has "
                                 f"{', '.join(names)[:200]}. Name one with `column` and `time`, and give no {key}.")
            keys[key] = _numbers(columns[found[0][0]], str(column), what)
    return keys
