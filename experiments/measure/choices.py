"""The tables that weigh one choice against another."""

import numpy as np
from runs import Rows, Run, percent
from shipped import NAMES

LINES = {
    "base": "", "more-samples": "samples.count = 1500", "pilot": 'pilot = "optimum"', "adaptive": "adaptive_rounds = 2",
    "lookahead": "solver.lookahead = 4", "whole-horizon": "solver.lookahead = 1000",
    "policy": 'solver = "policy-iteration"', "policy-lookahead": "solver.lookahead = 4",
    "control-fit": 'feedback = "regression"', "auto-rank": 'ansatz.rank = "auto"',
    "auto-degree": 'ansatz.degree = "auto"', "guard": "guard = true", "mpc": 'value = "base"',
    "mpc-terminal": 'value = "none"', "mpc-lqr": 'value = "lqr"',
}
FIT_ALONE = ["controller.tt.retries=[]", "controller.tt.floor=false", "controller.tt.feedback_steps=0"]


def options() -> Rows:
    heat, other = Run("improvements"), Run("improvements", "problem.plugin=allen-cahn", "test.random.count=200")
    return [["controller", "the line", "training", "heat: mean gap", "failures beyond", "allen-cahn: mean gap"],
            *([f"`{name}`", line and f"`{line}`", "" if "mpc" in name else heat.training(name), heat.mean(name),
               str(heat.failures(name, "beyond")), other.mean(name)] for name, line in LINES.items())]


def ansatz_sets() -> Rows:
    heat, bounded = Run("ansatz-sets"), Run("ansatz-sets-bounded")
    rows = [["controller", "heat: mean gap", "max gap", "training", "a call", "Van der Pol: mean gap", "max gap",
             "training"]]
    for name in list(bounded.summary["controllers"])[1:-1]:
        is_shared = name in heat.summary["controllers"]
        cells = [heat.mean(name), heat.most(name), heat.training(name), heat.call(name)] if is_shared else [""] * 4
        rows.append([f"`{name}`", *cells, bounded.mean(name), bounded.most(name), bounded.training(name)])
    return rows


def formats() -> Rows:
    rows = [["problem", "format", "mean gap", "max gap", "parameters", "local solves", "training", "a call"]]
    for name in "heat", "meshes/l-shape", "oscillator-tree":
        three = ("controller={ train.ansatz = 'tensor-train', tree.ansatz = 'tensor-tree', cross.regressor = 'cross', "
                 "optimum = 'optimum' }")
        run = Run(name, *([] if name == "oscillator-tree" else [three]))
        for each in "train", "tree", "cross":
            own = run.summary["controllers"][each]
            solves = own["training"]["local_solves"]
            rows.append([f"`{name}`", each, run.mean(each), run.most(each), str(own["parameters"]), f"{solves:,}",
                         run.training(each), run.call(each)])
    return rows


def angle_bases() -> Rows:
    run = Run("pendulum")
    names = list(run.summary["controllers"])[:-1]
    return [[f"`{name}`" for name in names], [run.mean(name) for name in names]]


def gap_with(name: str, *overrides: str) -> str:
    try:
        run = Run(name, *FIT_ALONE, *overrides, only="tt optimum")
    except RuntimeError:
        return "fails"
    return "diverges" if (run.score("tt")["mean_gap"] or 2) > 1 else run.mean("tt")


def ranks() -> Rows:
    return [[f"`{name}`" for name in NAMES], [gap_with(name, "controller.tt.ansatz.rank=auto") for name in NAMES]]


def coordinates() -> Rows:
    kinds = ["grid", "chained", "principal", "riccati", "active", "cosine", "cells"]
    rows = [["", *(f"`{kind}`" for kind in kinds)]]
    for name in "allen-cahn", "burgers", "satellite", "cucker-smale":
        tried = set(kinds) - {"chained"} if name == "allen-cahn" else set(kinds[:5])
        rows.append([f"`{name}`", *(gap_with(name, f"controller.tt.ansatz.coordinates={kind}", "test.random.count=64",
                                             "controller.tt.samples.count=3000") if kind in tried else ""
                                    for kind in kinds)])
    return rows


def samples() -> Rows:
    cells: dict[int, dict[int, list[dict[str, float]]]] = {}
    for point in Run("samples-vs-dimension").summary["sweep"]["points"]:
        d, count = point["values"]
        cells.setdefault(d, {}).setdefault(count, []).extend(
            score for score in point["scores"] if score["controller"] == "tt")

    def text(scores: list[dict[str, float]]) -> str:
        failures = round(sum(200 * (1 - score["success_rate"]) for score in scores))
        return percent(float(np.mean([score["mean_gap"] for score in scores]))) + (f" ({failures})" if failures else "")

    return [["d", *map(str, cells[4])], *([str(d), *map(text, row.values())] for d, row in cells.items())]
