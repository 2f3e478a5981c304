"""Writes formulas in the language of experiment files, for the converters of CasADi and SymPy."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from ._core import InputError

OR, AND, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(8)


class Term(NamedTuple):
    text: str
    binding: int = ATOM
    may_be_nan: bool = False  # though all of its symbols are finite

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class Unconvertible(Exception):
    """Its message names the operation and the fix. Whoever catches it knows the key."""


_INFIXES = {"or": (" || ", OR), "and": (" && ", AND), "lt": (" < ", COMPARISON), "le": (" <= ", COMPARISON),
            "eq": (" == ", COMPARISON), "ne": (" != ", COMPARISON), "add": (" + ", SUM), "sub": (" - ", SUM),
            "mul": ("*", PRODUCT), "div": ("/", PRODUCT), "pow": ("^", POWER)}
_CALLS = set("sin cos tan asin acos atan sinh cosh tanh exp log sqrt abs sign floor atan2 min max mod select".split())
_COMPOSED = {
    "not": "({0} == 0)", "ceil": "(-floor(-{0}))", "log1p": "log(1 + {0})", "expm1": "(exp({0}) - 1)",
    "asinh": "select({0} < 0, -log(sqrt({0}^2 + 1) - {0}), log(sqrt({0}^2 + 1) + {0}))",
    "acosh": "log({0} + sqrt({0}^2 - 1))", "atanh": "(log((1 + {0})/(1 - {0}))/2)", "hypot": "sqrt({0}^2 + {1}^2)",
    "cot": "(1/tan({0}))", "sec": "(1/cos({0}))", "csc": "(1/sin({0}))", "sech": "(1/cosh({0}))",
    "copysign": "select({1} < 0, -abs({0}), abs({0}))",
    # mod floors the quotient. The first of these truncates it, and the second takes the nearest even one.
    "fmod": "({0} - {1}*sign({0}/{1})*floor(abs({0}/{1})))",
    "remainder": "({0} - {1}*(floor({0}/{1} + 0.5) - (mod({0}/{1} + 0.5, 2) == 1)))",
}
_PARTIAL = set("sqrt log log1p asin acos acosh atanh div pow mod fmod remainder".split())
OPERATIONS = {*_INFIXES, *_CALLS, *_COMPOSED, "neg", "fmin", "fmax"}
TRUE = Term("1")


def number(value: float) -> Term:
    """An infinity stands as it is, since a comparison, min or max may yet take it out."""
    return Term(repr(int(value) if abs(value) < 1e15 and value == int(value) else value), SIGN if value < 0 else ATOM)


def _is_partial(operation: str, terms: tuple[Term, ...]) -> bool:
    """Whether it is undefined for some finite operands."""
    if operation not in _PARTIAL:
        return False
    harmless = r"-?\d+" if operation == "pow" else r"-?(?!0$)\d[\d.e+-]*"
    return len(terms) == 1 or not re.fullmatch(harmless, terms[1].text)


class Writer:
    """Holds the names of a problem, and the definitions that its formulas share."""

    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        self.tables: dict[str, dict[str, object]] = {}
        self._taken = {"t", "pi"}
        self._shared: dict[str, str] = {}

    def reserve(self, names: Iterable[str]) -> None:
        self._taken.update(name.partition("[")[0].strip() for name in names)

    def claim(self, wanted: str) -> str:
        """A free name that the language takes, as near to the wanted one as can be."""
        stem = re.sub(r"\W+", "_", wanted).strip("_") if re.search(r"\W", wanted) else wanted
        stem = name = f"_{stem}" if not stem or stem[0].isdigit() else stem
        count = 1
        while name in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name

    def share(self, term: Term) -> Term:
        """Names a term that several others use. A comparison stays, since a constraint must show it."""
        if len(term.text) <= 12 or term.binding <= COMPARISON and len(term.text) < 400:
            return term
        if term.text not in self._shared:
            self._shared[term.text] = self.claim(f"_{len(self._shared) + 1}")
            self.definitions[self._shared[term.text]] = term.text
        return Term(self._shared[term.text], ATOM, term.may_be_nan)

    def look_up(self, name: str, table: dict[str, object], arguments: Iterable[Term]) -> Term:
        own = next((key for key, known in self.tables.items() if known == table), None) or self.claim(f"{name}_table")
        self.tables[own] = table
        return Term(f"{own}({', '.join(term.text for term in arguments)})")

    def apply(self, operation: str, *terms: Term) -> Term:
        if operation in ("fmin", "fmax"):
            return self._ignoring_nan(operation[1:], *terms)
        term = self._written(operation, terms)
        may_be_nan = any(each.may_be_nan for each in terms) or _is_partial(operation, terms)
        return term._replace(may_be_nan=may_be_nan and term.binding > COMPARISON)

    def _ignoring_nan(self, operation: str, a: Term, b: Term) -> Term:
        """CasADi takes the other number in place of a NaN, where the formulas' min and max let it through."""
        if "nan" in (a.text, b.text):
            return a if b.text == "nan" else b
        if not (a.may_be_nan or b.may_be_nan) or {a.text, b.text} & {"inf", "-inf"}:
            return self.apply(operation, a, b)
        a, b = self.share(a), self.share(b)
        a_or_b, b_or_a = (self.apply("select", self.apply("eq", own, own), own, other) if own.may_be_nan else own
                          for own, other in ((a, b), (b, a)))
        return self.apply(operation, a_or_b, b_or_a)._replace(may_be_nan=a.may_be_nan and b.may_be_nan)

    def _written(self, operation: str, terms: tuple[Term, ...]) -> Term:
        limits = [term.text for term in terms]
        if operation in ("lt", "le") and (limits[0] == "-inf" or limits[1] == "inf"):
            return TRUE
        idle = {"min": "inf", "max": "-inf", "and": TRUE.text}.get(operation)
        if idle is not None and idle in limits:
            return terms[1 - limits.index(idle)]
        if any(term.binding >= SIGN and term.text.lstrip("-") in (str(math.inf), str(math.nan)) for term in terms):
            raise Unconvertible("a number that is not finite. Use a large one, or a constraint")
        terms = tuple(self.share(term) if len(term.text) > 60 or operation in _COMPOSED else term for term in terms)
        if operation == "neg":
            return Term(f"-{terms[0].within(POWER)}", SIGN)
        if operation in _INFIXES:
            symbol, binding = _INFIXES[operation]
            left = terms[0].within(binding + (binding in (POWER, COMPARISON)))
            return Term(left + symbol + terms[1].within(binding + 1), binding)
        if operation in _CALLS:
            return Term(f"{operation}({', '.join(term.text for term in terms)})")
        return Term(_COMPOSED[operation].format(*(term.within(ATOM) for term in terms)))


def unknown_symbol(name: str) -> InputError:
    return InputError(f"the symbol '{name}' is no state, control or time. Give it a value in parameters, a range in "
                      f"tunable, or add it to the states. The time is a symbol called t.")
