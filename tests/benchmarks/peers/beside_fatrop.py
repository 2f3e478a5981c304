"""`optimum` beside Fatrop, on the gallery's problems with one optimum or with constraints. Both start from LQR."""

import time
from typing import Any

import casadi
import numpy as np
from ours import GALLERY, Bellman, agreement, draw_states
from symbolic import Symbolic

PROBLEMS = """cstr-unstable distillation glucose-insulin hiv-therapy lotka-fishing maglev planar-quadrotor quadrotor-12
ramsey-growth tumour-immune two-link-arm unicycle-parking car-obstacles fed-batch four-tank overhead-crane
seir-cap""".split()


def solver_of(problem: Symbolic, is_compiled: bool) -> tuple[Any, dict[str, Any]]:
    """Multiple shooting, in the order of Fatrop's stages. Expanded, it would take the compiler hours."""
    start = casadi.MX.sym("start", problem.d)
    x = casadi.MX.sym("x", problem.d)
    unknowns, rows, cost = [x], [], 0
    for k in range(problem.steps + 1):
        own = (x - start, True) if k == 0 else (problem.excess(x), False)
        if k < problem.steps:
            u, following = casadi.MX.sym("u", problem.m), casadi.MX.sym("x", problem.d)
            end, price = problem.step(k * problem.h, x, u)
            unknowns += [u, following]
            rows.append((following - end, True))
            x, cost = following, cost + price
        rows.append(own)
    is_equality = [equal for row, equal in rows for _ in range(row.numel())]
    options = {"structure_detection": "auto", "equality": is_equality, "print_time": False, "expand": not is_compiled,
               "show_eval_warnings": False, "calc_lam_p": False,
               "fatrop": {"print_level": 0, "max_iter": 200, "tol": 1e-6, "mu_init": 0.1}}
    if is_compiled:
        options |= {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O1", "-march=native"]}}
    program = {"x": casadi.vertcat(*unknowns), "p": start, "f": cost + problem.terminal(x),
               "g": casadi.vertcat(*(row for row, _ in rows))}
    free = np.tile([-np.inf, np.inf], (problem.d, 1))
    low, high = np.vstack([free, *[problem.bounds, free] * problem.steps]).T
    return (casadi.nlpsol("solver", "fatrop", program, options),
            {"lbx": low, "ubx": high, "lbg": np.where(is_equality, 0, -np.inf), "ubg": 0})


def solve_all(problem: Symbolic, states: Any, guesses: list[Any], is_compiled: bool) -> tuple[float, Any]:
    """The mean seconds of a solve that succeeds, and the costs."""
    solver, limits = solver_of(problem, is_compiled)
    seconds, costs = [], np.full(len(states), np.nan)
    for n, (state, guess) in enumerate(zip(states, guesses)):
        arguments = {key: casadi.DM(value) for key, value in {"x0": guess, "p": state, **limits}.items()}
        began = time.perf_counter()
        found = solver.call(arguments)
        spent = time.perf_counter() - began
        if solver.stats()["success"] and np.isfinite(float(found["f"])):
            seconds.append(spent)
            costs[n] = float(found["f"])
    return float(np.mean(seconds)) if seconds else np.inf, costs


def guess_of(problem: Symbolic, state: Any, controls: Any) -> Any:
    """The path of those controls, or the state held where that blows up."""
    path = problem.simulate(state, lambda k, x: controls[k])[1]
    held = np.concatenate([state, *[np.nan_to_num(controls[0]), state] * problem.steps])
    return path if np.isfinite(path).all() else held


def compare(bellman: Bellman, names: list[str] = PROBLEMS) -> None:
    print("| problem | Fatrop, ms a state | one start, ms | ratio | default, ms | ratio | costs, with one start |")
    ratios = []
    for name in names:
        file = GALLERY / f"{name}.toml"
        problem, states = Symbolic(file), draw_states(file, 32)
        usual = bellman.optimum(file, states)[0] / len(states)
        seconds, our_costs = bellman.optimum(file, states, ", starts = 1")
        ours = seconds / len(states)
        guesses = [guess_of(problem, state, controls) for state, controls in zip(states, bellman.controls("lqr"))]
        theirs, costs = min((solve_all(problem, states, guesses, is_compiled) for is_compiled in (False, True)),
                            key=lambda result: result[0])
        if np.isfinite(theirs):
            ratios.append([theirs / ours, theirs / usual])
        print(f"| `{name}` | {1e3 * theirs:.3g} | {1e3 * ours:.3g} | {theirs / ours:.3g} | {1e3 * usual:.3g} | "
              f"{theirs / usual:.3g} | {agreement(our_costs, costs)} |", flush=True)
    one, usual = np.exp(np.log(ratios).mean(axis=0))
    print(f"| geometric mean |  |  | {one:.3g} |  | {usual:.3g} |  |")
