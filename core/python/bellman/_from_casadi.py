"""Formulas from CasADi's SX and MX, by walking the instructions of a function."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from ._formulas import OPERATIONS, Term, Unconvertible, Writer, number

_RENAMED = {"fabs": "abs", "constpow": "pow"}
_NAMES = {getattr(casadi, key): key[3:].lower() for key in dir(casadi) if key.startswith("OP_")}
_FIXES = {"call": "a function that CasADi does not write out. Of those, only an interpolant of one or two arguments "
                  "converts, which is linear or a cubic bspline",
          "erf": "erf. Use tanh(1.128379*x + 0.10278*x^3), which is within 0.0004 of it"}


def symbols_of(value: Any) -> list[tuple[Any, list[str]]] | None:
    """Each symbol of a vector with the names of its entries, or None if it holds an expression."""
    if not value.is_valid_input():
        return None
    symbols = value.nonzeros() if isinstance(value, casadi.SX) else value.primitives()
    return [(symbol, entry_names(symbol)) for symbol in symbols if symbol.nnz() > 0]


def entry_names(symbol: Any) -> list[str]:
    """Of its nonzeros, by their places column after column. Those of previous(u) are previous(u_0), and so on."""
    name = symbol.name()
    stem, end = (name[:-1], ")") if name.endswith(")") else (name, "")
    return [name] if symbol.numel() == 1 else [f"{stem}_{i}{end}" for i in symbol.sparsity().find()]


def layout_of(value: Any) -> tuple[tuple[int, ...], list[int], str]:
    """The shape of what symbols_of takes, and the places of its names in a flat list of that order."""
    return value.shape, list(value.sparsity().find()), "F"


def key_of(symbol: Any) -> object:
    return "casadi", symbol.element_hash() if isinstance(symbol, casadi.SX) else hash(symbol)


def column(symbols: list[Any]) -> Any:
    return casadi.veccat(*symbols)


def new_symbol(like: Any, name: str) -> Any:
    return type(like).sym(name, like.sparsity())


def convert(value: Any, writer: Writer, names_of: Callable[..., list[str]]) -> list[Term]:
    """A term for each entry. names_of(key, entry names, shape) gives what those entries are called in formulas."""
    value = casadi.densify(casadi.vec(value))
    symbols = casadi.symvar(value)
    inputs = [names_of(key_of(symbol), entry_names(symbol), symbol.shape) for symbol in symbols]
    function = casadi.Function("f", symbols, [value]) if isinstance(value, casadi.SX) else _expanded(symbols, value)

    # Registers are reused, so an operand is known by the instruction that last wrote to it, and by which result.
    steps = []
    written: dict[int, tuple[int, int]] = {}
    for k in range(function.n_instructions()):
        name, read = _NAMES[function.instruction_id(k)], function.instruction_input(k)
        steps.append((name, [] if name in ("input", "const") else [written[register] for register in read]))
        if name != "output":
            written.update({register: (k, n) for n, register in enumerate(function.instruction_output(k))})
    uses = Counter(operand for _, operands in steps for operand in operands)

    terms: dict[tuple[int, int], Term] = {}
    results = [number(0)] * value.numel()
    for k, (name, operands) in enumerate(steps):
        if name == "output":
            results[function.instruction_output(k)[1]] = terms[operands[0]]
        elif name == "input":
            symbol, entry = function.instruction_input(k)
            terms[k, 0] = Term(inputs[symbol][entry])
        elif name == "const":
            terms[k, 0] = number(function.instruction_constant(k))
        elif name == "call":
            called = function.instructions_sx()[k].which_function()
            for n, table in enumerate(_tables_of(called)):
                terms[k, n] = writer.share(writer.look_up(called.name(), table, [terms[each] for each in operands]))
        else:
            term = _operation(name, [terms[operand] for operand in operands], writer)
            terms[k, 0] = writer.share(term) if uses[k, 0] > 1 else term
    return results


def _tables_of(interpolant: Any) -> list[dict[str, object]]:
    """One for each result. CasADi tells its knots only to its code generator."""
    is_cubic = interpolant.class_name() == "BSplineInterpolant"
    if not is_cubic and interpolant.class_name() != "LinearInterpolant" or interpolant.n_in() > 1:
        raise Unconvertible(_FIXES["call"])
    generator = casadi.CodeGenerator("knots")
    generator.add(interpolant)
    code = generator.dump()
    call = re.search(r"(?:interpn|nd_boor_eval)\)?\([^,]*,\s*[12],\s*(casadi_c\d+),\s*(casadi_s\d+)", code)
    if call is None:
        raise Unconvertible(_FIXES["call"])
    knots, offsets = (np.array(re.findall(name + r"\[\d+\] =\s*{([^}]*)}", code)[0].split(","), float)
                      for name in call.groups())
    axes = []
    for own in np.split(knots, offsets[1:-1].astype(int)):
        axis = np.unique(own)
        if is_cubic:
            if len(own) != len(axis) + 6:
                raise Unconvertible(_FIXES["call"])
            # A table's spline has no knot at its second point, nor at its last but one.
            axis = np.union1d(axis, [(2 * axis[0] + axis[1]) / 3, (axis[-2] + 2 * axis[-1]) / 3])
        axes.append(axis)
    points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    at = [axis.tolist() for axis in axes]
    return [{"at": at if len(at) > 1 else at[0], "values": values.reshape([len(axis) for axis in axes]).tolist(),
             **({"between": "cubic"} if is_cubic else {"outside": "linear"})}
            for values in np.array(interpolant.map(points.shape[1])(points))]


def _operation(name: str, terms: list[Term], writer: Writer) -> Term:
    if name in ("assign", "lift", "printme"):
        return terms[0]
    if name in ("twice", "inv"):
        return writer.apply("mul", number(2), *terms) if name == "twice" else writer.apply("div", number(1), *terms)
    if name == "sq":
        return writer.apply("pow", terms[0], number(2))
    if name == "if_else_zero":
        return writer.apply("select", *terms, number(0))
    if _RENAMED.get(name, name) not in OPERATIONS:
        raise Unconvertible(_FIXES.get(name, f"{name}. Write it with elementary functions"))
    return writer.apply(_RENAMED.get(name, name), *terms)


def _expanded(symbols: list[Any], value: Any) -> Any:
    """An SX function. CasADi does not expand a linear solve, so each is cut out, and put in again as SX."""
    graph = casadi.Function("f", symbols, [value])
    solves = [graph.instruction_MX(k) for k in range(graph.n_instructions())
              if graph.instruction_id(k) in (casadi.OP_SOLVE, casadi.OP_INVERSE, casadi.OP_DETERMINANT)]
    holes = [casadi.MX.sym("hole", node.sparsity()) for node in solves]
    parts = [value, *(node.dep(i) for node in solves for i in range(node.n_dep()))]
    given = [casadi.SX.sym("x", symbol.sparsity()) for symbol in symbols]
    found = [casadi.SX.sym("hole", hole.sparsity()) for hole in holes]
    try:
        cut = casadi.graph_substitute(parts, solves, holes) if solves else parts
        parts = casadi.Function("f", symbols + holes, cut).expand().call(given + found)
    except RuntimeError as error:
        culprit = re.search(r"not defined for (?:class )?(\S+)", str(error))
        raise Unconvertible(f"{culprit[1] if culprit else 'an operation'}, which CasADi cannot expand to SX. Write it "
                            "with SX, or in casadi.solve choose 'symbolicqr'. For an integrator, give its rates as "
                            "the dynamics") from error
    for node, hole in zip(solves, found):
        operands = [parts.pop(1) for _ in range(node.n_dep())]
        if node.op() == casadi.OP_SOLVE:
            matrix = operands[1]
            if matrix.sparsity().is_triu(True) or matrix.sparsity().is_tril(True):
                matrix = casadi.SX.eye(matrix.size1()) - matrix  # the node for I - R holds R alone
            solution = casadi.solve(matrix.T if node.info()["tr"] else matrix, operands[0])
        else:
            solution = (casadi.inv if node.op() == casadi.OP_INVERSE else casadi.det)(operands[0])
        parts = casadi.substitute(parts, [hole], [casadi.project(solution, hole.sparsity())])
    return casadi.Function("f", given, [casadi.densify(parts[0])])
