"""The time to train a policy with a mean gap of 1 %: `paths` beside do-mpc's approximate MPC.

Each side doubles its effort until it is there, and only its last attempt counts.
"""

import contextlib
import io
import time
import warnings
from pathlib import Path
from typing import Any

import do_mpc
import numpy as np
import torch
from ours import GALLERY, Bellman, draw_states
from symbolic import Symbolic

PROBLEMS = ["maglev", "cstr-unstable", "planar-quadrotor"]  # do-mpc needs bounds on the controls
GAP = 0.01
PATIENCE = 60  # seconds, after which an attempt is the last


def mpc_of(problem: Symbolic) -> Any:
    model = do_mpc.model.Model("discrete")
    x, u = model.set_variable("_x", "x", (problem.d, 1)), model.set_variable("_u", "u", (problem.m, 1))
    model.set_rhs("x", problem.step(0, x, u)[0])
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = problem.steps, problem.h
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=problem.step(0, model.x["x"], model.u["u"])[1], mterm=problem.terminal(model.x["x"]))
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = problem.bounds.T.copy()
    mpc.setup()
    return mpc


def imitation_of(problem: Symbolic, mpc: Any, runs: int) -> Any:
    """From closed loops of its MPC, which cover the states that the policy will meet."""
    name = f"runs{runs}"
    sampler = do_mpc.approximateMPC.AMPCSampler(mpc)
    sampler.settings.lbx, sampler.settings.ubx = np.hsplit(problem.domain.copy(), 2)
    sampler.settings.closed_loop_flag, sampler.settings.trajectory_length = True, problem.steps // 4
    sampler.settings.n_samples, sampler.settings.dataset_name = runs, name
    sampler.setup()
    sampler.default_sampling()
    policy = do_mpc.approximateMPC.ApproxMPC(mpc)
    policy.settings.lbx, policy.settings.ubx = map(torch.tensor, np.hsplit(problem.domain.copy(), 2))
    policy.setup()
    trainer = do_mpc.approximateMPC.Trainer(policy)
    trainer.settings.dataset_name, trainer.settings.n_epochs = name, 500
    trainer.settings.batch_size, trainer.settings.learning_rate = 128, 3e-3
    trainer.settings.scheduler_flag, trainer.scheduler_settings.factor = True, 0.5
    trainer.scheduler_settings.min_lr = 1e-5
    trainer.setup()
    trainer.default_training()
    return policy


def theirs(problem: Symbolic, states: Any, optima: Any) -> tuple[float, float]:
    np.random.seed(1)
    torch.manual_seed(1)
    mpc, runs = mpc_of(problem), 4
    while True:
        began = time.perf_counter()
        policy = imitation_of(problem, mpc, runs)
        seconds = time.perf_counter() - began
        costs = [problem.simulate(state, lambda k, x: policy.make_step(x))[0] for state in states]
        gap = float(np.mean(costs / optima - 1))
        if gap <= GAP or seconds > PATIENCE:
            return seconds, gap
        runs *= 2


def ours(bellman: Bellman, file: Path, states: Any, optima: Any) -> tuple[float, float]:
    effort = 32
    while True:
        table = f"plugin = 'paths', max_rounds = 2, samples.count = {effort}, regressor.steps = {effort}"
        seconds = bellman.run(file, states, f"paths = {{ {table} }}")["controllers"]["paths"]["train_seconds"]
        gap = float(np.mean(bellman.costs("paths") / optima - 1))
        if gap <= GAP or seconds > PATIENCE:
            return seconds, gap
        effort *= 2


def compare(bellman: Bellman, names: list[str] = PROBLEMS) -> None:
    torch.set_num_threads(1)
    print("| problem | do-mpc | its gap | `paths` | its gap | ratio |")
    for name in names:
        file = GALLERY / f"{name}.toml"
        states = draw_states(file, 32)
        optima = bellman.optimum(file, states)[1]
        our_seconds, our_gap = ours(bellman, file, states, optima)
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            seconds, gap = theirs(Symbolic(file), states, optima)
        print(f"| `{name}` | {seconds:.3g} s | {100 * gap:.3g} % | {our_seconds:.3g} s | {100 * our_gap:.3g} % | "
              f"{'' if gap <= GAP else 'over '}{seconds / our_seconds:.3g} |", flush=True)
