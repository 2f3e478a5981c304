"""What the core calls to run a plugin in Python. All that a user's code returns is checked here."""

from __future__ import annotations

import hashlib
import inspect
import re
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core, plugins
from ._arguments import Floats
from ._core import InputError as InputError
from ._stage import Stage

_KINDS: dict[str, type] = {"sampler": plugins.Sampler, "controller": plugins.Controller, "ansatz": plugins.Ansatz}
_LIBRARIES = (str(Path(__file__).parent), sysconfig.get_path("stdlib"))


def described(error: BaseException, trace: types.TracebackType | None) -> str:
    """With the last line of the user's own code that it came through."""
    own = [frame for frame in traceback.extract_tb(trace)
           if not frame.filename.startswith(_LIBRARIES) and "-packages" not in frame.filename]
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{text} ({own[-1].filename}:{own[-1].lineno})" if own else text


def _module_of(file: str) -> str:
    """A file is run again whenever it has changed. It may import the files beside it."""
    source = Path(file).read_bytes()
    name = plugins.FILE_MODULE + hashlib.sha256(file.encode() + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = file
        if str(Path(file).parent) not in sys.path:
            sys.path.append(str(Path(file).parent))
        try:
            exec(compile(source, file, "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return name


def description(name: str, file: str) -> tuple[type, str, str, list[tuple[str, Any, str, float, float]]]:
    """The class, its kind, its line of help, and its options."""
    given = plugins.defined.get((_module_of(file) if file else "", name))
    if given is None:
        raise InputError(f'it defines no class under @plugins.plugin("{name}").')
    if inspect.isabstract(given):
        raise InputError(f"{given.__name__} lacks the method {min(given.__abstractmethods__)}. Add it.")
    options = {key: each for base in reversed(given.__mro__) for key, each in vars(base).items()
               if isinstance(each, plugins.Option)}
    defaults = {key: each.default if isinstance(getattr(given, key), plugins.Option) else getattr(given, key)
                for key, each in options.items()}
    return (given, next(kind for kind, base in _KINDS.items() if issubclass(given, base)),
            (given.__doc__ or "A plugin in Python").strip().partition("\n")[0].rstrip("."),
            [(key, defaults[key], each.meaning, each.low, each.high) for key, each in options.items()])


def prepared(given: type[plugins.Plugin], options: Mapping[str, Any], stage: _core.Stage) -> plugins.Plugin:
    plugin = given()
    vars(plugin).update(options, stage=Stage(stage))
    plugin.prepare()
    return plugin


def _numbers(given: Any, what: str) -> Floats:
    if hasattr(given, "detach"):  # a tensor of PyTorch
        given = given.detach().cpu().numpy()
    array = np.asarray(given)
    if array.dtype.kind not in "biuf":
        raise InputError(f"the {what} must be real numbers, and it gave {given!r:.60}.")
    return np.ascontiguousarray(array, dtype=np.float64)


def _rows(given: Any, count: int, width: int, what: str) -> Floats:
    array = _numbers(given, what)
    if array.shape != (count, width) and (width != 1 or array.shape != (count,)):
        raise InputError(f"the {what} have the shape {array.shape}. For {count} states they need ({count}, {width}).")
    return array.reshape(count, width)


def _arrays(given: Any, method: str) -> dict[str, Floats]:
    if not isinstance(given, Mapping) or not all(re.fullmatch(r"[\w.-]+", str(key), re.ASCII) for key in given):
        raise InputError(f"{method} must return a dict of arrays under plain names, and gave {given!r:.60}.")
    arrays = {str(key): _numbers(each, f"array {key}") for key, each in given.items()}
    for key, each in arrays.items():
        if not np.isfinite(each).all():
            raise InputError(f"the array {key} from {method} holds a number that is not finite.")
    return arrays


def _with_gradients(function: Callable[[Floats], Any], points: Floats, scales: Floats | None) -> Floats:
    """A row for each point: the value, and unless there are no scales, its gradient."""
    count, d = points.shape
    given = function(points.copy())
    values = _rows(given[0] if isinstance(given, tuple) else given, count, 1, "values")
    if scales is None:
        return values
    if isinstance(given, tuple):
        return np.hstack([values, _rows(given[1], count, d, "gradients")])
    offsets = 1e-4 * scales
    moved = (points[:, None, None] + np.stack([np.diag(offsets), -np.diag(offsets)])).reshape(-1, d)
    sides = _rows(function(moved), len(moved), 1, "values").reshape(count, 2, d)
    return np.hstack([values, (sides[:, 0] - sides[:, 1]) / (2 * offsets)])


def drawn(sampler: plugins.Sampler, seeds: list[int]) -> Floats:
    states = [_numbers(sampler.draw(np.random.default_rng(seed)), "states") for seed in seeds]
    return _rows(states, len(seeds), len(sampler.stage.state_names), "states")


def trained(method: plugins.Controller) -> dict[str, Floats]:
    return _arrays(method.train(), "train")


def law_of(method: plugins.Controller, arrays: plugins.Arrays) -> plugins.Law:
    law, width = method.law(arrays), len(method.stage.control_names)
    return lambda time, states: _rows(law(time, states), len(states), width, "controls")


def value_of(method: plugins.Controller, arrays: plugins.Arrays) -> plugins.Law | None:
    value, scales = method.value(arrays), np.ptp(method.stage.domain, axis=1) / 2
    if value is None:
        return None
    known: plugins.Law = value
    return lambda time, states: _with_gradients(lambda points: known(time, points), states, scales)


def fitted(ansatz: plugins.Ansatz, start: plugins.Arrays, points: Floats, values: Floats, weights: Floats,
           gradients: Floats, gradient_weights: Floats) -> dict[str, Floats]:
    kept = weights[:, 0] > 0
    targets = plugins.Targets(points[kept], values[kept, 0], weights[kept, 0],
                              gradients[kept] if gradients.size else None, gradient_weights[kept, 0])
    arrays = _arrays(ansatz.fit(targets, start or None), "fit")
    if not arrays:
        raise InputError("fit returned no arrays. Return all that the function needs.")
    return arrays


def function_of(ansatz: plugins.Ansatz, arrays: plugins.Arrays) -> Callable[[float, Floats], Floats]:
    function = ansatz.function(arrays)
    return lambda with_gradient, points: _with_gradients(function, points,
                                                         np.ones(points.shape[1]) if with_gradient else None)
