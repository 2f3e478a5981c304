"""The tables of the gallery, of the shipped experiments, and of the paper."""

import csv
import os

import numpy as np
from runs import ONE_STATE, OUT, PROGRAM, ROOT, Rows, Run, output_of, percent, rows_in, seconds

NAMES = ["heat", "allen-cahn", "allen-cahn-2d", "burgers", "satellite", "van-der-pol", "lorenz", "cucker-smale"]
LASTING = ["nevistic-primbs", "brock-mirman", "stochastic-growth", "heat-for-ever", "tunable-cart",
           "tunable-quadrotor", "tank-inflow"]
SWITCHING = ["brake", "ferry", "brachistochrone", "particle-steering", "goddard-rocket", "mountain-car", "robot-arm",
             "ducted-fan", "heat-pump", "fishing"]


def gallery_of(names: list[str]) -> Rows:
    return rows_in(output_of(ROOT / "experiments/gallery/table.py", "--program", PROGRAM, "--out", OUT / "gallery",
                             *names))


def gallery() -> Rows:
    names = {file.stem for file in (ROOT / "experiments/gallery").glob("*.toml")}
    return gallery_of(sorted(names - {*LASTING, *SWITCHING}))


def lasting() -> Rows:
    return gallery_of(LASTING)


def switching() -> Rows:
    names = ["paths", "mpc", "optimum"]
    rows = [["problem", "whole run", "`paths`: mean gap", "max", "training", "`mpc`: mean gap", "max",
             *(f"outside: `{name}`" for name in names)]]
    for problem in SWITCHING:
        run = Run(f"gallery/{problem}")
        kept = {name: run.score(name).get("kept", run.score(name)) for name in names}
        misses = {name: score["count"] - score["succeeded"] for name, score in kept.items()}
        gaps = {name: [percent(score["mean_gap"]) + (f", {misses[name]} miss" if misses[name] else ""),
                       percent(score["max_gap"])] for name, score in kept.items()}
        rows.append([f"`{problem}`", seconds(run.seconds), *gaps["paths"], run.training("paths"), *gaps["mpc"],
                     *(percent(run.outside_gap(name) if kept[name]["succeeded"] else None) for name in names)])
    return rows


def baselines() -> Rows:
    names = ["lqr", "sdre", "taylor", "grid", "tt"]
    problems = ["gallery/pendulum-gym", "gallery/maglev", "gallery/cstr-unstable", "gallery/two-link-arm",
                "van-der-pol",
                "allen-cahn"]
    tables = "".join(f"controller.{name} = '{name}'\n" for name in names[:-1])
    (OUT / "methods.toml").write_text(tables + "controller.tt = {}")
    output_of(PROGRAM, "benchmark", *(f"experiments/{name}.toml" for name in problems), "--controllers",
              OUT / "methods.toml", "--out", OUT / "baselines", "--fresh")

    def cell(row: dict[str, str], name: str) -> str:
        if not row[f"{name}_train_seconds"]:
            return ""
        failures = int(row[f"{name}_failures"])
        return "; ".join([percent(float(row[f"{name}_mean_gap"])) + (f", {failures} fail" if failures else ""),
                          *(seconds(float(row[f"{name}_{what}_seconds"])) for what in ("train", "call"))])

    with open(OUT / "baselines/table.csv") as table:
        return [["problem", *(f"`{name}`" for name in names)],
                *([f"`{row['problem']}`", *(cell(row, name) for name in names)] for row in csv.DictReader(table))]


def shipped() -> Rows:
    rows = [["NAME", "states", "`tt`: mean gap", "max gap", "training", "peak memory", "`lqr`: mean gap",
             "`mpc`: mean gap", "max gap", "a call"]]
    for name in NAMES:
        run = Run(name)
        has_mpc = "mpc" in run.summary["controllers"]
        rows.append([f"`{name}`", str(len(run.summary["steady_state"]["state"])), run.mean("tt"), run.most("tt"),
                     run.training("tt"), f"{run.megabytes} MB", run.mean("lqr"),
                     *([run.mean("mpc"), run.most("mpc"), run.call("mpc")] if has_mpc else [""] * 3)])
    return rows


def refined(side: int) -> str:
    output_of(ROOT / "experiments/meshes/refine.py", side, OUT / f"mesh-{side}")
    return os.path.relpath(OUT / f"mesh-{side}/l-shape", ROOT / "experiments")


def meshes() -> Rows:
    names = {name: f"meshes/{name}" for name in ("rod", "l-shape", "channel")} | {"l-shape, 60": refined(60)}
    rows = [["problem", "states", "reduced to", "in", "`tt`: mean gap", "max gap", "steps ahead", "mean gap without",
             "training", "a call", "`lqr`: mean gap", "`mpc`: max gap", "whole run", "peak memory"]]
    for label, name in names.items():
        run = Run(name)
        model, record = run.summary["reduced_model"], run.summary["controllers"]["tt"]["training"]
        rows.append([f"`{label}`", f"{model['full_states']:,}", str(model["states"]), seconds(model["seconds"]),
                     run.mean("tt"), run.most("tt"), str(record.get("feedback_steps", 0)),
                     percent(record.get("gap_without_feedback_steps")), run.training("tt"), run.call("tt"),
                     run.mean("lqr"), run.most("mpc"), seconds(run.seconds), f"{run.megabytes} MB"])
    return rows


def huge_mesh() -> Rows:
    run = Run(refined(300), "test.random={ plugin = 'smooth', count = 8, scale = 0.95, plateau_share = 0 }",
              only="lqr tt")
    model = run.summary["reduced_model"]
    lead = run.score("lqr")["mean_cost"] / run.score("tt")["mean_cost"] - 1
    return [["states", "reduced to", "in", "`tt`: training", "a call", "mean cost of `lqr` above it", "peak memory"],
            [f"{model['full_states']:,}", str(model["states"]), seconds(model["seconds"]), run.training("tt"),
             run.call("tt"), percent(lead), f"{run.megabytes} MB"]]


def edge() -> Rows:
    runs = [Run("heat", f"seed={seed}", "test.random.count=200", only="optimum") for seed in range(21, 41)]
    gaps = np.array([np.inf if run.failures("tt", "constant") else run.score("tt", "constant")["max_gap"]
                     for run in runs])
    return [["worst mean gap", "worst max gap", "constant states up to 2: median of the max gap", "seeds above 5 %",
             "seeds that blow up"],
            [*(percent(max(run.score("tt")[key] for run in runs)) for key in ("mean_gap", "max_gap")),
             percent(float(np.median(gaps))), str(np.sum(gaps > 0.05)), str(np.sum(np.isinf(gaps)))]]


def many_states() -> Rows:
    runs = {d: Run("heat", f"problem.dimension={d}", "time.integrator=rosenbrock", ONE_STATE, only="tt")
            for d in (32, 128, 512)}
    return [["d", *map(str, runs)], ["training", *(run.training("tt") for run in runs.values())],
            ["peak memory", *(f"{run.megabytes} MB" for run in runs.values())]]


def noise() -> Rows:
    rows = [["experiment", "controller", "predicted", "cost", "training"]]
    for name, test in ("hjb-100", "origin"), ("allen-cahn-noise", "random"):
        run = Run(name)
        table = np.genfromtxt(run.folder / f"tests/{test}.csv", delimiter=",", skip_header=1, usecols=[3])
        for predicted, controller in zip(table.reshape(-1, len(run.summary["controllers"])).mean(axis=0),
                                         run.summary["controllers"]):
            score = run.score(controller, test)
            rows.append([f"`{name}`", f"`{controller}`", "" if np.isnan(predicted) else f"{predicted:.4f}",
                         f"{score['mean_cost']:.4f} ± {score['standard_error']:.4f}", run.training(controller)])
    return rows


def disturbances() -> Rows:
    run, names = Run("robustness"), ["lqr", "tt", "replay"]
    return [["test", *(f"`{name}`" for name in names)],
            *([f"`{test}`", *(run.mean(name, test) for name in names)] for test in run.summary["tests"])]


def paper(name: str, printed: dict[str, str]) -> Rows:
    """`printed` has the paper's four figures for each controller."""
    run = Run(name)
    table = np.genfromtxt(run.folder / "tests/polynomial.csv", delimiter=",", skip_header=1, usecols=(2, 3))
    cost, predicted = table.reshape(-1, len(printed), 2).T
    common = cost[0] < 100
    rows = [["controller", "% cost < 100", "avg. cost", "max. rel. diff. to opt.", "avg. Bellman error",
             "our mean gap", "our training"]]
    for n, (controller, theirs) in enumerate(printed.items()):
        score = run.score(controller, "polynomial")
        ours = [f"{100 * score['succeeded'] / score['count']:g}", f"{cost[n][common].mean():.4g}",
                f"{score['max_gap']:.3g}", f"{np.mean((cost[n] - predicted[n])[common]**2):.3g}"]
        cells = [f"{left} / {right}" for left, right in zip(theirs.split(), ours)]
        rows.append([f"`{controller}`", *cells, *[""] * (4 - len(cells)), percent(score["mean_gap"]),
                     run.training(controller) if "-" in controller else ""])
    return rows


def paper_heat() -> Rows:
    return paper("heat-paper", {"lqr": "93.5 4.453 nan 39.67", "open-loop": "100 2.61 0.3419 0.048",
                                "policy-iteration": "100 2.61 0.3381 0.047", "optimum": "100 2.60 0"})


def paper_allen_cahn() -> Rows:
    return paper("allen-cahn-paper", {"lqr": "100 2.434 0.4234 24172", "open-loop": "100 1.985 0.0146 0.0327",
                                      "policy-iteration": "100 1.988 0.0152 0.0306", "optimum": "100 1.981 0"})


def error_of(run: Run) -> str:
    return f"{run.score('tt')['value_error']**0.5:.3f}"


def value_steps() -> Rows:
    counts = [5, 10, 20, 40, 80, 100]
    return [["value steps", *map(str, counts)],
            ["error", *(error_of(Run("value-steps", f"problem.horizon={count / 100}")) for count in counts)]]


def value_step_lengths() -> Rows:
    runs = [Run("value-steps", "problem.horizon=1", f"time.value_step={length}") for length in (0.001, 0.01, 0.1)]
    return [["τ", "dt", "10 dt", "100 dt"], ["error", *map(error_of, runs)],
            ["mean gap", *(run.mean("tt") for run in runs)]]
