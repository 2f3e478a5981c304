#!/usr/bin/env python3
"""The gate for a change that must alter no result: every shipped experiment, before and after.

    gate.py record PROGRAM FOLDER [NAME...]        runs the experiments, on few test states
    gate.py reopen PROGRAM FOLDER [NAME...]        tests the controllers saved there with another program
    gate.py compare BEFORE AFTER [NAME...]         sets the gaps and training times of two folders side by side
"""

import csv
import json
import math
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

EXPERIMENTS = Path(__file__).resolve().parents[2] / "experiments"
STATES = 48


def name_of(file: Path) -> str:
    return f"gallery-{file.stem}" if file.parent != EXPERIMENTS and (EXPERIMENTS / file.name).exists() else file.stem


def experiments(names: list[str]) -> list[Path]:
    files = {name_of(file): file for folder in (EXPERIMENTS / "gallery", EXPERIMENTS)
             for file in sorted(folder.glob("*.toml"))}
    return [files[name] for name in names or files]


def record(program: str, folder: Path, file: Path) -> None:
    tests = tomllib.loads(file.read_text()).get("test", {"random": {}})
    fewer = [f"--set=test.{name}.count={STATES}" for name, test in tests.items()
             if test.get("count", math.inf) > STATES and test.get("plugin") != "file"]
    done = subprocess.run([program, "run", file, "--fresh", "--out", folder / name_of(file), *fewer],
                          capture_output=True)
    print(f"{name_of(file)}: status {done.returncode}", flush=True)


def costs(run: Path) -> Iterator[tuple[tuple[str, str, str], float]]:
    for file in run.glob("tests/*.csv"):
        for row in csv.DictReader(file.read_text().splitlines()):
            yield (row["controller"], file.stem, row["state"]), float(row["cost"])


def reopen(program: str, run: Path) -> None:
    again = run.with_name(run.name + ".again")
    subprocess.run([program, "compare", run, "--out", again], capture_output=True, check=True)
    after = dict(costs(again))
    changes: dict[str, float] = {}
    for key, before in costs(run):
        change = 0 if after[key] == before else abs(after[key] - before) / max(abs(before), 1e-300)
        changes[key[0]] = max(changes.get(key[0], 0), math.inf if math.isnan(change) else change)
    print(f"{run.name}:", ", ".join(f"{name} {change:.0e}" for name, change in changes.items()), flush=True)


def compare(before: Path, after: Path) -> None:
    def figures(run: Path) -> Iterator[tuple[str, str]]:
        summary: dict[str, Any] = json.loads((run / "summary.json").read_text())
        for name, score in next(iter(summary["tests"].values()), {}).items():
            gap = "-" if score["mean_gap"] is None else f"{100 * score['mean_gap']:.3g} %"
            yield name, f"{gap} of {score['succeeded']}, {summary['controllers'][name]['train_seconds']:.1f} s"

    for (name, old), (_, new) in zip(figures(before), figures(after)):
        print(f"{before.name:22} {name:14} {old:32} {new}")


def main(command: str, first: str, second: str, *names: str) -> None:
    for file in experiments(list(names)):
        run = Path(second) / name_of(file)
        if command == "record":
            record(first, Path(second), file)
        elif command == "reopen" and (run / "controllers").exists():
            reopen(first, run)
        elif command == "compare" and (run / "summary.json").exists():
            compare(Path(first) / name_of(file), run)


if __name__ == "__main__":
    main(*sys.argv[1:])
