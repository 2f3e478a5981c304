"""Runs the shipped experiments, and formats their figures."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BELLMAN_BUILD_DIR", ROOT / ".build"))
PROGRAM = BUILD / "bin/bellman"
OUT = ROOT / "results/measure"
ONE_STATE = "test={ one = { count = 1 } }"
Rows = list[list[str]]  # the heading first


def output_of(*words: object, folder: Path = ROOT, **variables: object) -> str:
    environment = os.environ | {key: str(value) for key, value in variables.items()}
    done = subprocess.run([str(word) for word in words], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{words} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def rows_in(text: str) -> Rows:
    """Of the Markdown table that a program has printed."""
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ") and "| --- |" not in line]


def percent(share: float | None) -> str:
    """To two digits."""
    if share is None:
        return "-"
    return "< 0.001 %" if abs(share) < 1e-5 else f"{float(f'{100 * share:.2g}'):g} %"


def seconds(time: float) -> str:
    unit, name = next(((unit, name) for unit, name in [(0.1, "s"), (1e-4, "ms")] if time >= unit), (1e-7, "µs"))
    return f"{float(f'{time / unit / 10:.2g}'):g} {name}"


class Run:
    def __init__(self, name: str, *overrides: str, only: str = "") -> None:
        self.folder = OUT / name.replace("../", "")
        flags = [word for override in overrides for word in ("--set", override)]
        flags += [word for controller in only.split() for word in ("--only", controller)]
        self.folder.mkdir(parents=True, exist_ok=True)
        output_of("/usr/bin/time", "-f", "%M %e", "-o", OUT / "peak", PROGRAM, "run", f"experiments/{name}.toml",
                  "--out", self.folder, "--fresh", *flags)
        kilobytes, self.seconds = map(float, (OUT / "peak").read_text().split())
        self.megabytes = round(kilobytes / 1000)
        self.summary = json.loads((self.folder / "summary.json").read_text())

    def score(self, controller: str, test: str = "random") -> Any:
        return self.summary["tests"][test][controller]

    def failures(self, controller: str, test: str = "random") -> int:
        return int(self.score(controller, test)["count"] - self.score(controller, test)["succeeded"])

    def mean(self, controller: str, test: str = "random") -> str:
        failures = self.failures(controller, test)
        return percent(self.score(controller, test)["mean_gap"]) + (f", {failures} fail" if failures else "")

    def most(self, controller: str, test: str = "random") -> str:
        return percent(self.score(controller, test)["max_gap"])

    def outside_gap(self, controller: str) -> float | None:
        """The mean gap to the optima among the tests' data, if those have any."""
        stem = ROOT / "tests/data/gallery" / self.folder.name
        if not Path(f"{stem}-costs.csv").is_file():
            return None
        runs = output_of(PROGRAM, "simulate", self.folder / f"controllers/{controller}.npz", "--states",
                         f"{stem}-states.csv").splitlines()[1:]
        optima = map(float, Path(f"{stem}-costs.csv").read_text().split()[1:])
        return sum((float(run.split(",")[0]) - best) / abs(best) for run, best in zip(runs, optima)) / len(runs)

    def training(self, controller: str) -> str:
        return seconds(self.summary["controllers"][controller]["train_seconds"])

    def call(self, controller: str) -> str:
        return seconds(self.summary["controllers"][controller]["evaluation_seconds"])
