#!/usr/bin/python3
"""Runs `bellman benchmark` on this folder's problems, and prints the gallery's columns. A second call goes on."""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
LAUNCHER = HERE.parents[1] / "bellman"
HEADINGS = ["problem", "states, controls", "`lqr`: mean gap", "`tt`: mean gap", "looks ahead", "training",
            "`paths`: median gap", "mean", "max", "max excess", "training", "`mpc`: mean gap", "max", "recommended"]


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    if share > 1e4:
        return "over 10⁶ %"
    return f"{100 * share:.0f} %" if abs(share) >= 0.1 else f"{100 * share:.{1 if abs(share) >= 0.01 else 3}f} %"


def shown(score: dict[str, Any]) -> Any:
    """The figures over the runs that keep the constraints."""
    return score.get("kept", score)


def mean_gap(score: dict[str, Any]) -> str:
    kept = shown(score)
    counts = {"fail": score["count"] - score["succeeded"], "exceed": score["succeeded"] - kept["succeeded"]}
    return ", ".join([percent(kept["mean_gap"]), *(f"{count} {what}" for what, count in counts.items() if count)])


def look_ahead(record: dict[str, Any]) -> str:
    """The steps, with the validation gap without them."""
    if "feedback_steps" not in record:
        return "is LQR" if "falls_back_to" in record else "-"
    base = " on LQR" if "falls_back_to" in record else ""
    return f"{record['feedback_steps']}{base} ({percent(record['gap_without_feedback_steps'])})"


def row(name: str, summary: dict[str, Any]) -> list[str]:
    scores, steady = summary["tests"]["random"], summary["steady_state"]
    paths = scores.get("paths", {})  # noise leaves it out

    def seconds(controller: str) -> str:
        return f"{summary['controllers'][controller]['train_seconds']:.1f} s" if controller in scores else "-"

    return [f"`{name}`", f"{len(steady['state'])}, {len(steady['control'])}", mean_gap(scores["lqr"]),
            mean_gap(scores["tt"]), look_ahead(summary["controllers"]["tt"].get("training", {})),
            seconds("tt"), percent(shown(paths).get("median_gap")),
            mean_gap(paths) if paths else "-",
            percent(shown(paths).get("max_gap")),
            "-" if paths.get("max_excess") is None else f"{paths['max_excess']:.2g}",
            seconds("paths"), mean_gap(scores["mpc"]), percent(shown(scores["mpc"])["max_gap"]),
            f"`{summary['recommended']}`" if summary["recommended"] else "none"]


def main() -> int:
    known = sorted(file.stem for file in HERE.glob("*.toml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(known)}")
    parser.add_argument("--out", type=Path, default=Path("results/gallery"), help="where the runs go")
    parser.add_argument("--program", default=str(LAUNCHER) if LAUNCHER.is_file() else shutil.which("bellman"))
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(known):
        parser.error(f"there is no problem '{name}'. Choose from: {', '.join(known)}")
    if arguments.program is None:
        parser.error("there is no bellman on the PATH. Name it with --program.")

    files = [HERE / f"{name}.toml" for name in arguments.names or known]
    done = subprocess.run([arguments.program, "benchmark", *files, "--out", arguments.out], capture_output=True,
                          text=True)
    if not done.stdout:  # a controller that fails to train shows in its row
        sys.exit(done.stderr)
    print(f"| {' | '.join(HEADINGS)} |\n|{' --- |' * len(HEADINGS)}")
    status = 0
    for name, problem in json.loads((arguments.out / "benchmark.json").read_text())["problems"].items():
        run = problem["runs"][0]
        if "error" in run:
            print(f"{name} failed: {run['error']}", file=sys.stderr)
            status = 1
        else:
            summary = json.loads((arguments.out / run["folder"] / "summary.json").read_text())
            print(f"| {' | '.join(row(name, summary))} |")
    return status


if __name__ == "__main__":
    sys.exit(main())
