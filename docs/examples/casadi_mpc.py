"""An MPC of your own, in CasADi, looks only three steps ahead. With the learned value at its end, that is enough."""

from typing import Any

import bellman
import casadi
import numpy as np

STEP, STEPS, AHEAD = 0.1, 50, 3
x, u = casadi.SX.sym("x", 2), casadi.SX.sym("u")
rates = casadi.vertcat(x[1], (1 - x[0]**2) * x[1] - x[0] + u)  # Van der Pol's oscillator
update = casadi.Function("update", [x, u], [x + STEP * rates])
running_cost = casadi.Function("running_cost", [x, u], [STEP * (casadi.sumsqr(x) + u**2)])
terminal_cost = casadi.Function("terminal_cost", [x], [casadi.sumsqr(x)])
problem = bellman.Problem(states=x, controls=u, update=update, running_cost=running_cost, terminal_cost=terminal_cost,
                          steps=STEPS, domain=[-1, 1], bounds=[-1, 1])


def planner(ahead: int, final_cost: Any) -> Any:
    """IPOPT, with the step's number and the state as parameters."""
    k, start, controls = casadi.MX.sym("k"), casadi.MX.sym("start", 2), casadi.MX.sym("controls", ahead)
    state, cost = start, 0
    for n in range(ahead):
        state, cost = update(state, controls[n]), cost + running_cost(state, controls[n])
    program = {"x": controls, "p": casadi.vertcat(k, start), "f": cost + final_cost(k + ahead, state)}
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-6}
    return casadi.nlpsol("planner", "ipopt", program, quiet)


def closed_loop_costs(final_cost: Any, starts: bellman.Floats) -> bellman.Floats:
    planners = [planner(ahead, final_cost) for ahead in range(1, AHEAD + 1)]
    costs = np.zeros(len(starts))
    for n, state in enumerate(starts):
        for k in range(STEPS):
            control = planners[min(AHEAD, STEPS - k) - 1](p=casadi.vertcat(k, state), lbx=-1, ubx=1)["x"][0]
            costs[n] += float(running_cost(state, control))
            state = update(state, control)
        costs[n] += float(terminal_cost(state))
    return costs


run = bellman.solve(problem, only=["tt", "optimum"])
starts = np.random.default_rng(1).uniform(-1, 1, (8, 2))
optimal = run.controller("optimum").simulate(starts).cost
final_costs = {"own": lambda k, state: terminal_cost(state), "learned": run.controller("tt").casadi_value()}
for name, final_cost in final_costs.items():
    gaps = closed_loop_costs(final_cost, starts) / optimal - 1
    print(f"mean gap with the {name} terminal cost: {100 * gaps.mean():.4f} %")
