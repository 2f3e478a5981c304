"""The keys of a Problem, as the table of a formula problem."""

from __future__ import annotations

import difflib
import importlib
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arguments import plain
from ._core import InputError
from ._formulas import Unconvertible, Writer, unknown_symbol
from ._frames import signal_keys
from ._matrices import as_file

_PER_STATE = ("dynamics", "update", "diffusion", "periods")
_KEYS = ("states", "controls", "noises", "parameters", "tunable", "signals", "definitions", *_PER_STATE, "running_cost",
         "terminal_cost", "constraints", "terminal_constraints", "soft_constraints", "horizon", "steps",
         "discount_rate", "discount_factor", "domain", "bounds", "reference", "smooth", "failure_cost", "units",
         "sampling_time", "mass", "points", "cells", "factorisation", "tables", "outputs", "output_noise", "no_offset",
         "delay", "unit_length", "choices")


def converter_of(value: object) -> Any:
    """The module that reads this value's library, or None for text and numbers."""
    for kind in type(value).__mro__:
        library = str(kind.__module__).partition(".")[0]
        if library == "sympy" or library == "casadi" and kind.__name__ in ("SX", "MX"):
            return importlib.import_module(f"._from_{library}", __package__)
    return None


def _items(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    return [item for part in value for item in _items(part)] if isinstance(value, (list, tuple)) else [value]


def _entry_values(key: str, names: list[str], layout: tuple[tuple[int, ...], list[int], Any], value: Any) -> list[Any]:
    """A value, or for a tunable a range, for each name. A flat list goes in the order of the symbol's library."""
    shape, places, order = layout
    array = np.array(value, dtype=object)
    given = array.shape[:-1] if key == "tunable" else array.shape
    if not given or key == "signals" and len(names) == 1:
        return [value] * len(names)
    entries = [array[index] for index in np.ndindex(*given)] if order == "C" else \
        [array[index[::-1]] for index in np.ndindex(*given[::-1])]
    entries = [plain(entry) for entry in entries]
    is_flat = len(entries) == max(given)
    if is_flat and len(entries) == len(names):
        return entries
    if len(entries) != math.prod(shape) or not (given == shape or is_flat or math.prod(shape) == max(shape)):
        raise InputError(f"{key}: {names[0]} and the rest are {len(names)} symbols in the shape {shape}, and their "
                         f"values have the shape {given}. Give one each, in that shape.")
    if key != "tunable" and any(entries[n] != 0 for n in set(range(len(entries))) - set(places)):
        raise InputError(f"{key}: the symbol of {names[0]} is sparse, and has a value where it has no entry. Give 0 "
                         "there.")
    return [entries[n] for n in places]


class Conversion:
    def __init__(self, keys: Mapping[str, Any]) -> None:
        for key in keys:
            if key not in _KEYS:
                near = difflib.get_close_matches(key, _KEYS, 1)
                hint = f"Did you mean '{near[0]}'?" if near else f"Its keys are {', '.join(_KEYS)}."
                raise InputError(f"a problem has no key '{key}'. {hint} A step goes in solve(time={{'step': ...}}).")
        self._keys = keys
        self._writer = Writer()
        self._by_key: dict[object, list[str]] = {}
        self._by_name: dict[str, str] = {"t": "t"}  # for symbols that are known by their names alone
        self._own_names: dict[str, str] = {}  # of the declared ones
        self._symbols: dict[str, list[Any]] = {"states": [], "controls": [], "noises": []}
        self._sizes: dict[str, list[int]] = {}
        self._matrices: dict[str, Any] = {}  # the parameters that are given by name
        self._scalars: set[str] = set()  # the single symbols that were looked up by name
        self.table: dict[str, Any] = {"plugin": "formula"}

        for key in ("parameters", "tunable", "signals", "definitions", "tables", *self._symbols):
            words = [name for name in (keys[key] if isinstance(keys.get(key), Mapping) else _items(keys.get(key, [])))
                     if isinstance(name, str)]
            self._writer.reserve(words)
            self._by_name.update({word: word for word in words})
        for key in self._symbols:
            if key in keys:
                self.table[key] = self._declare(key)
        for key in ("parameters", "tunable", "signals"):
            if key in keys:
                self.table[key] = self._named_values(key)
        for key in _KEYS:
            if key in keys and key not in self.table:
                try:
                    self.table[key] = self._read(key, keys[key])
                except Unconvertible as error:
                    raise InputError(f"{key}: a formula cannot hold {error}.") from None
                except InputError as error:
                    raise InputError(f"{key}: {error}") from None
        self._require_plain_matrices()
        if self._writer.tables:
            self.table["tables"] = {**self._writer.tables, **self.table.pop("tables", {})}
        if self._writer.definitions:
            self.table["definitions"] = {**self._writer.definitions, **self.table.pop("definitions", {})}

    def _introduce(self, value: Any, key: str) -> list[str]:
        converter = converter_of(value)
        symbols = converter.symbols_of(value) if converter else None
        if symbols is None:
            raise InputError(f"{key} cannot hold {str(value)[:80]}. Give names, or whole symbols of CasADi or SymPy.")
        names: list[str] = []
        for symbol, entries in symbols:
            if converter.key_of(symbol) in self._by_key:
                raise InputError(f"{key}: the symbol '{entries[0]}' is declared twice. Remove one.")
            own = self._by_key[converter.key_of(symbol)] = [self._writer.claim(entry) for entry in entries]
            self._own_names.update(zip(entries, own))
            self._symbols.get(key, []).append(symbol)
            if key == "controls":
                self._by_name.update({f"previous({entry})": f"previous({name})" for entry, name in zip(entries, own)})
            names += own
        return names

    def _declare(self, key: str) -> list[str]:
        parts = [[item] if isinstance(item, str) else self._introduce(item, key) for item in _items(self._keys[key])]
        self._sizes[key] = [len(part) for part in parts]
        return [name for part in parts for name in part]

    def _named_values(self, key: str) -> dict[str, Any]:
        """From a dict, or from pairs, since a vector of SX can be no key."""
        table: dict[str, Any] = {}
        given = self._keys[key]
        for name, value in given.items() if isinstance(given, Mapping) else given:
            names = [name] if isinstance(name, str) else self._introduce(name, key)
            if key == "parameters" and not any(self._symbols.values()):  # a symbol may stand for one of its entries
                value = as_file(value)
            value = plain(signal_keys(names[0], value) if key == "signals" else value)
            if not isinstance(name, str):
                table.update(zip(names, _entry_values(key, names, converter_of(name).layout_of(name), value)))
            elif key == "tunable" and np.ndim(value) == 2:
                names = [self._writer.claim(f"{name}_{i}") for i in range(len(value))]
                self._by_name.update({each: each for each in names})
                table.update(zip(names, value))
            else:
                table[name] = value
                if key == "parameters" and isinstance(value, list):
                    self._name_entries(name, np.array(value, dtype=object))
        return table

    def _name_entries(self, name: str, values: Any) -> None:
        """For a symbol that is known by its name alone. CasADi calls an entry A_2, and SymPy A[0, 1]."""
        for i, backwards in enumerate(np.ndindex(*values.shape[::-1])):
            index = backwards[::-1]
            spellings = [f"{name}_{i}", f"{name}{list(index)}", *([f"{name}[{i}, 0]"] if values.ndim == 1 else [])]
            self._by_name.update(dict.fromkeys(spellings, f"{name}{[n + 1 for n in index]}"))
        if values.ndim == 2 and min(values.shape) > 1:
            self._matrices[name] = values

    def _require_plain_matrices(self) -> None:
        """The entries of a sparse SX are numbered without its zeros, and nothing else in them shows its pattern."""
        for name, values in self._matrices.items():
            flat = values.ravel(order="F")
            count = max((i + 1 for i in range(len(flat)) if f"{name}_{i}" in self._scalars), default=0)
            if any(flat[count:] != 0) and np.count_nonzero(flat != 0) <= count:
                raise InputError(f"parameters: the symbol '{name}' may be sparse, so its name does not show which "
                                 f"value goes where. Give the symbol itself, as in parameters=[({name}, values)].")

    def _names_of(self, key: object, entries: list[str], shape: tuple[int, ...] = (1, 1)) -> list[str]:
        if key in self._by_key:
            return self._by_key[key]
        values = self._matrices.get(entries[0].rpartition("_")[0]) if entries else None
        if shape == (1, 1):
            self._scalars.update(entries)
        elif values is not None and min(shape) > 1 and values.shape != shape:
            raise InputError(f"the symbol of '{entries[0]}' has the shape {shape}, and its value {values.shape}. Give "
                             "them the same.")
        for entry in entries:
            if entry in self._own_names and entry not in self._by_name:
                raise InputError(f"this '{entry}' is another symbol than the declared one of that name. Use that one.")
            if entry not in self._by_name:
                raise unknown_symbol(entry)
        return [self._by_name[entry] for entry in entries]

    def _formulas(self, value: Any) -> list[Any]:
        formulas: list[Any] = []
        for item in _items(value):
            if converter := converter_of(item):
                formulas += [term.text for term in converter.convert(item, self._writer, self._names_of)]
            else:
                formulas += _items(plain(item))
        return formulas

    def _one_formula(self, value: Any) -> Any:
        formulas = self._formulas(value)
        if len(formulas) != 1:
            raise InputError(f"this has {len(formulas)} entries, and must be one number. Sum them.")
        return formulas[0]

    def _constraints(self, value: Any) -> list[str]:
        formulas = [formula for formula in self._formulas(value) if formula not in ("1", True)]
        for formula in formulas:
            if not isinstance(formula, str) or not re.search("[<>=]", formula):
                hint = "Write a comparison, as in h <= 0. In SymPy, an equality is Eq(a, b)."
                raise InputError(f"{str(formula)[:80]} compares nothing that can change. {hint}")
        return formulas

    def _called(self, key: str, function: Any) -> Any:
        """A function of (x, u), or at the horizon of x."""
        groups = [self._symbols[group] for group in ("states", "controls")[:1 if key.startswith("terminal") else 2]]
        if not all(groups):
            raise InputError("a function needs states and controls that are symbols. Give those, or a formula.")
        return function(*(converter_of(group[0]).column(group) for group in groups))

    def _per_state(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            names, formulas = self.table.get("states", []), self._formulas(value)
            if any("[" in name for name in names) or len(formulas) != len(names):
                raise InputError(f"there are {len(formulas)} entries for the states {', '.join(names)}. Give one "
                                 "each, or a dict by name.")
            return dict(zip(names, formulas))
        table: dict[str, Any] = {}
        for target, formula in value.items():
            names, formulas = self._formulas(target), self._formulas(formula)
            if len(names) != len(formulas):
                raise InputError(f"there are {len(formulas)} entries for {target}. Give {len(names)}.")
            table.update(zip(names, formulas))
        return table

    def _matrix(self, value: Any) -> Any:
        """Rows of formulas, or a table of entries."""
        if isinstance(value, Mapping):
            return {name: self._one_formula(each) for name, each in value.items()}
        if converter_of(value):
            value = [[value[i, j] for j in range(value.shape[1])] for i in range(value.shape[0])]
        return [self._formulas(row) for row in value] if isinstance(value, (list, tuple, np.ndarray)) else value

    def _read(self, key: str, value: Any) -> Any:
        if callable(value) and not converter_of(value):
            value = self._called(key, value)
        if key in _PER_STATE:
            return self._per_state(value)
        if key.endswith("_cost"):
            return self._one_formula(value)
        if key == "soft_constraints":
            if not all(isinstance(entry, Mapping) and "constraint" in entry for entry in _items(value)):
                raise InputError("each reads dict(constraint=x <= 1, price=100).")
            return [plain({**entry, "constraint": each})
                    for entry in _items(value) for each in self._constraints(entry["constraint"])]
        if key.endswith("constraints"):
            return self._constraints(value)
        if key == "definitions" or key == "outputs" and isinstance(value, Mapping):
            return {name: self._one_formula(each) if converter_of(each) else plain(each)
                    for name, each in value.items()}
        if key == "factorisation":
            return self._matrix(value)
        if key in ("units", "choices", "output_noise") and isinstance(value, Mapping):
            return {self._own_names.get(str(name), str(name)): plain(each) for name, each in value.items()}
        if key in ("outputs", "no_offset"):
            return self._formulas(value)
        if key == "unit_length":
            groups = [self._formulas(group) for group in (value if isinstance(value, (list, tuple)) else [value])]
            return groups if any(len(group) > 1 for group in groups) else [[group[0] for group in groups]]
        if key == "reference":
            return value if isinstance(value, str) else self._formulas(value)
        value = plain(as_file(value) if key in ("points", "cells") else value)
        sizes = self._sizes.get({"domain": "states", "bounds": "controls"}.get(key, ""), [])
        if len(sizes) > 1 and isinstance(value, list) and len(value) == len(sizes) and isinstance(value[0], list):
            return [interval for interval, size in zip(value, sizes) for _ in range(size)]
        return value
