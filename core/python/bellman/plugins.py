"""Methods in Python: a sampler, a controller that trains, or an ansatz with its fit.

    @plugins.plugin("normal")
    class Normal(plugins.Sampler):
        spread = plugins.option(0.4, "standard deviation", low=0)

        def draw(self, random):
            return random.normal(self.stage.steady_state, self.spread)

An experiment names it like any plugin: at once in the Python that defines it, and from anywhere if it stands in
normal.py in a folder of plugins. `bellman new KIND NAME --python` writes such a file.
"""

from __future__ import annotations

import abc
import math
import re
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Floats
from ._stage import Derivatives, Paths, Stage

__all__ = ["Ansatz", "Arrays", "Controller", "Derivatives", "Floats", "Law", "Paths", "Sampler", "Stage", "Targets",
           "option", "plugin"]

Arrays = Mapping[str, Floats]
"""All that a method has learned. Bellman saves them, and hands them back as doubles with at least one axis."""
Law = Callable[[float, Floats], Any]
"""A function of the time and of states, with a row for each."""

_T = TypeVar("_T")
_Class = TypeVar("_Class", bound="type[Plugin]")


@dataclass(frozen=True)
class Option:
    default: Any
    meaning: str
    low: float
    high: float


def option(default: _T, meaning: str, *, low: float = -math.inf, high: float = math.inf) -> _T:
    """A class attribute that an experiment may set: a bool, an int, a float, a text, or a list of numbers."""
    if not isinstance(default, (bool, int, float, str, list)) or \
            isinstance(default, list) and not all(isinstance(each, (int, float)) for each in default):
        raise TypeError(f"an option cannot be {default!r}. Give a bool, a number, a text or a list of numbers.")
    described: Any = Option(default, meaning, low, high)
    return described  # type: ignore[no-any-return]


class Plugin(abc.ABC):
    """Bellman makes the object without arguments, sets its options and its `stage`, and calls `prepare`."""

    stage: Stage

    def prepare(self) -> None:
        """May check the options against the problem, and raise a bellman.InputError. It does no heavy work."""


class Sampler(Plugin):
    """States for training or for tests."""

    count = option(1000, "number of states", low=1, high=1e7)

    @abc.abstractmethod
    def draw(self, random: np.random.Generator) -> ArrayLike:
        """One state, from this generator alone."""


class Controller(Plugin):
    """A way to make a feedback law. The law is always built from the arrays, so a saved one is the same."""

    def train(self) -> Mapping[str, ArrayLike]:
        return {}

    @abc.abstractmethod
    def law(self, arrays: Arrays) -> Law:
        """A function that gives a row of controls for each row of states. Bellman keeps them within the bounds."""

    def value(self, arrays: Arrays) -> Law | None:
        """If it has a value: a function that gives the values, or the values and their gradients."""
        return None


@dataclass(frozen=True)
class Targets:
    """What the recursion has found at one time, in coordinates that lie in about [-2, 2].

    Bellman's own loss is the sum of  weights (v - values)^2 + gradient_weights |grad v - gradients|^2.
    The gradients are None if the solver gives none. Samples whose solve failed are left out.
    """

    points: Floats
    values: Floats
    weights: Floats
    gradients: Floats | None
    gradient_weights: Floats


class Ansatz(Plugin):
    """A set of functions for the recursion, with the way to fit them."""

    @abc.abstractmethod
    def fit(self, targets: Targets, start: Arrays | None) -> Mapping[str, ArrayLike]:
        """`start` is the fit of the next later time, or None for the first. The same targets must give the same fit."""

    @abc.abstractmethod
    def function(self, arrays: Arrays) -> Callable[[Floats], Any]:
        """A function of points that gives the values and their gradients. Without those, Bellman takes differences."""


defined: dict[tuple[str, str], type[Plugin]] = {}
"""By the module that a plugin's file was loaded as, or "" for any other, and by name."""
FILE_MODULE = "bellman_plugin_"


def plugin(name: str) -> Callable[[_Class], _Class]:
    """Marks a class as the plugin of this name."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9_-]{1,100}", name):
        raise TypeError('a plugin needs a name of letters, digits, "-" and "_", as in @plugins.plugin("my-name").')

    def mark(given: _Class) -> _Class:
        if not {Sampler, Controller, Ansatz} & set(given.__mro__):
            raise TypeError(f"{given.__name__} must derive from plugins.Sampler, plugins.Controller or plugins.Ansatz.")
        is_from_file = given.__module__.startswith(FILE_MODULE)
        defined[given.__module__ if is_from_file else "", name] = given
        if not is_from_file:
            _core.announce(name, uuid.uuid4().hex)  # nothing shows what else it depends on, so no work is reused
        return given

    return mark
