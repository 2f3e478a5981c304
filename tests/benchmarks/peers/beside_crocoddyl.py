"""`optimum` with one start, beside Crocoddyl's DDP on its own compiled unicycle."""

import time
from pathlib import Path

import crocoddyl
import numpy as np
from ours import Bellman, agreement, draw_states

STEPS = 100


def compare(bellman: Bellman) -> None:
    file = Path(__file__).with_name("unicycle.toml")
    states = draw_states(file, 1000)
    model = crocoddyl.ActionModelUnicycle()
    problem = crocoddyl.ShootingProblem(states[0], [model] * STEPS, model)
    solver = crocoddyl.SolverDDP(problem)
    seconds, costs = 0.0, []
    for state in states:
        problem.x0 = state
        began = time.perf_counter()
        has_converged = solver.solve()
        seconds += time.perf_counter() - began
        costs.append(solver.cost if has_converged else np.nan)
    ours, our_costs = bellman.optimum(file, states, ", starts = 1")
    print(f"| states | Crocoddyl {crocoddyl.__version__} | Bellman | ratio | costs |")
    print(f"| {len(states)} | {seconds:.3g} s | {ours:.3g} s | {seconds / ours:.3g} | "
          f"{agreement(our_costs, np.array(costs))} |")
