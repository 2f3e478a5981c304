"""Large matrices reach the core as files, so that a sparse one is never written out."""

from __future__ import annotations

import functools
import hashlib
import math
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

_MOST_WRITTEN_OUT = 20_000  # entries
_MOST_FOR_ANY_PLUGIN = 4_000_000
_MATRIX_KEYS = {"formula": ("points", "cells"), "linear": ("A", "B", "E", "Q", "QT", "N", "S", "points", "cells")}


@functools.cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bellman-matrices-")


def _is_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.sparse")


def as_file(value: Any, most: int = _MOST_WRITTEN_OUT) -> Any:
    """{"file": ...} for a matrix with more entries, whose file lasts as long as the process. Anything else stays."""
    if not (_is_sparse(value) or isinstance(value, np.ndarray)) or value.dtype.kind not in "biuf" \
            or len(value.shape) > 2 or math.prod(value.shape) <= most:
        return value
    if _is_sparse(value):
        rows = value.tocsr()
        arrays: dict[str, Any] = {"format": np.array(b"csr"), "shape": np.array(rows.shape),
                                  "data": rows.data.astype(float), "indices": rows.indices, "indptr": rows.indptr}
    else:
        arrays = {"arr_0": np.ascontiguousarray(value, dtype=float)}
    digest = hashlib.sha256(repr(value.shape).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    file = Path(_folder().name, f"{digest.hexdigest()[:16]}.npz")
    if not file.exists():
        np.savez(file, **arrays)
    return {"file": str(file)}


def with_files(table: Mapping[Any, Any]) -> dict[Any, Any]:
    """The table of a plugin, with files for its large matrices."""
    keys = _MATRIX_KEYS.get(str(table["plugin"]), ())
    result = {key: as_file(value) if key in keys else as_file(value, _MOST_FOR_ANY_PLUGIN) if _is_sparse(value)
              else value for key, value in table.items()}
    if table["plugin"] == "formula" and isinstance(table.get("parameters"), Mapping):
        result["parameters"] = {name: as_file(value) for name, value in table["parameters"].items()}
    return result


def keep_beside(experiment: Path, table: dict[str, Any]) -> None:
    """Copies the files that `as_file` has made, and lets the table name the copies."""
    for key, item in table.items():
        if not isinstance(item, dict):
            continue
        if isinstance(item.get("file"), str) and Path(item["file"]).parent == Path(_folder().name):
            copy = experiment.with_name(f"{experiment.stem}-{key}-{Path(item['file']).name}")
            shutil.copyfile(item["file"], copy)
            item["file"] = copy.name
        keep_beside(experiment, item)
