"""Brings what a caller gives into the forms that the core takes."""

from __future__ import annotations

import errno
import importlib
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError
from ._matrices import with_files

Floats = NDArray[np.float64]
PathLike = Union[str, "os.PathLike[str]"]


def existing(file: PathLike) -> str:
    if not os.path.exists(file):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(file))
    return os.fspath(file)


def texts(items: PathLike | Sequence[PathLike]) -> list[str]:
    return [os.fspath(item) for item in ([items] if isinstance(items, (str, os.PathLike)) else items)]


def rows_of(given: ArrayLike, what: str) -> tuple[Floats, Any]:
    """A batch, and the index that brings a result back to the leading shape of what was given."""
    array = np.asarray(given)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"the {what} must be real numbers, and are of type {array.dtype}.")
    if array.ndim not in (1, 2):
        raise InputError(f"the {what} have the shape {array.shape}. Give one vector, or a row for each.")
    return np.ascontiguousarray(np.atleast_2d(array), dtype=np.float64), 0 if array.ndim == 1 else slice(None)


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def plain(value: Any, depth: int = 0) -> Any:
    """Dicts, lists and Python's own scalars."""
    if depth > 32:
        raise InputError("the experiment nests more than 32 levels deep. Does it hold itself?")
    if hasattr(value, "plugin_table"):  # a Policy
        value = value.plugin_table
    elif library_of(value) == "casadi" and hasattr(value, "full"):
        value = value.full().squeeze()
    elif library_of(value) == "sympy" and getattr(value, "is_number", False):
        value = int(value) if value.is_Integer else float(value)
    elif library_of(value) == "sympy" and hasattr(value, "tolist"):
        value = value.tolist()
    elif library_of(value) == "scipy" and hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = with_files(value) if "plugin" in value else value
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, (bool, int, float, str)):
        raise TypeError(f"an experiment cannot hold {value!r}. Use numbers, text, lists and dicts."
                        + (" For a controller, write bellman.Policy(function)." if callable(value) else ""))
    return value


def optional(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {module}. Install {package} from conda-forge.") from error


def write_whole(file: PathLike, content: bytes) -> None:
    """An interruption leaves the old file or the new one."""
    with tempfile.TemporaryDirectory(dir=Path(file).absolute().parent) as folder:
        with open(Path(folder, "new"), "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(stream.name, file)
