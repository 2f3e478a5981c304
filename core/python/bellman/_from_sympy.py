"""Formulas from SymPy. A state may be a symbol, or a function of time as in sympy.physics.mechanics."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from ._formulas import OPERATIONS, Term, Unconvertible, Writer, number

_RENAMED = {"ceiling": "ceil", "strictlessthan": "lt", "lessthan": "le", "equality": "eq", "unequality": "ne"}


def _is_symbol(value: Any) -> bool:
    if isinstance(value, sympy.Derivative):
        return isinstance(value.expr, AppliedUndef)
    if isinstance(value, AppliedUndef):
        return all(isinstance(argument, sympy.Symbol) for argument in value.args)
    return isinstance(value, (sympy.Symbol, sympy.Indexed, sympy.matrices.expressions.matexpr.MatrixElement))


def _name_of(symbol: Any) -> str:
    if isinstance(symbol, sympy.Derivative):
        return _name_of(symbol.expr) + "_dot" * int(symbol.derivative_count)
    return str(symbol.name) if isinstance(symbol, (sympy.Symbol, AppliedUndef)) else str(symbol)


def _entries(value: Any) -> list[Any]:
    if isinstance(value, sympy.MatrixExpr):
        value = value.as_explicit()
    return list(sympy.flatten(value)) if isinstance(value, (sympy.MatrixBase, sympy.NDimArray)) else [value]


def symbols_of(value: Any) -> list[tuple[Any, list[str]]] | None:
    """Each symbol of a vector with its name, or None if it holds an expression."""
    entries = _entries(value)
    return [(entry, [_name_of(entry)]) for entry in entries] if all(map(_is_symbol, entries)) else None


def layout_of(value: Any) -> tuple[tuple[int, ...], list[int], str]:
    """The shape of what symbols_of takes, and the places of its names in a flat list of that order."""
    count = len(_entries(value))
    return tuple(map(int, value.shape)) if count > 1 else (1, 1), list(range(count)), "C"


def key_of(symbol: Any) -> object:
    return "sympy", symbol


def column(symbols: list[Any]) -> Any:
    return sympy.Matrix(symbols)


def new_symbol(like: Any, name: str) -> Any:
    return sympy.Symbol(name, real=True)


def convert(value: Any, writer: Writer, names_of: Callable[[object, list[str]], list[str]]) -> list[Term]:
    """A term for each entry. names_of(key, [name]) gives what a symbol is called in formulas."""
    known: dict[Any, Term] = {}

    def term_of(node: Any) -> Term:
        if node in known:
            return writer.share(known[node])
        if _is_symbol(node):
            return Term(names_of(key_of(node), [_name_of(node)])[0])
        known[node] = _operation(node, term_of, writer)
        return known[node]

    return [term_of(entry) for entry in _entries(value)]


def _operation(node: Any, term_of: Callable[[Any], Term], writer: Writer) -> Term:
    if node in (sympy.true, sympy.false):
        return number(float(bool(node)))
    if node.is_number:
        try:
            return number(float(node))
        except TypeError as error:
            raise Unconvertible(f"{node}, which is not a real number. Take its real part") from error
    if node.is_Add:
        total = term_of(node.args[0])
        for part in node.args[1:]:
            is_negative = part.as_coeff_Mul()[0].is_negative
            total = writer.apply("sub" if is_negative else "add", total, term_of(-part if is_negative else part))
        return total
    if node.is_Pow and node.exp in (sympy.S.Half, -1):
        base = term_of(node.base)
        return writer.apply("div", number(1), base) if node.exp == -1 else writer.apply("sqrt", base)
    if isinstance(node, sympy.Piecewise):
        if node.args[-1].cond is not sympy.true:
            raise Unconvertible("a Piecewise that is undefined somewhere. End it with (value, True)")
        return reduce(lambda rest, piece: writer.apply("select", term_of(piece.cond), term_of(piece.expr), rest),
                      node.args[-2::-1], term_of(node.args[-1].expr))
    if isinstance(node, (sympy.GreaterThan, sympy.StrictGreaterThan)):
        return term_of(node.reversed)
    if isinstance(node, sympy.ITE):
        return writer.apply("select", *map(term_of, node.args))
    if isinstance(node, sympy.Heaviside):
        return term_of(node.rewrite(sympy.Piecewise))
    if isinstance(node, (sympy.re, sympy.conjugate, sympy.im, sympy.UnevaluatedExpr)):
        return number(0) if isinstance(node, sympy.im) else term_of(node.args[0])
    name = type(node).__name__.lower()
    name = _RENAMED.get(name, name)
    if name not in OPERATIONS or isinstance(node, AppliedUndef):
        fix = "Call doit() on it" if name in ("derivative", "integral", "sum") else "Write it with elementary functions"
        raise Unconvertible(f"{type(node).__name__}, in {str(node)[:80]}. {fix}")
    terms = [term_of(argument) for argument in node.args]
    return writer.apply(name, *terms) if len(terms) == 1 else reduce(lambda a, b: writer.apply(name, a, b), terms)
