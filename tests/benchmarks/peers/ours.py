"""Bellman's side of a comparison, through its command line and on one thread."""

import json
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

GALLERY = Path(__file__).resolve().parents[3] / "experiments/gallery"


def draw_states(file: Path, count: int) -> Any:
    problem = tomllib.loads(file.read_text())["problem"]
    low, high = np.broadcast_to(problem["domain"], (len(problem["states"]), 2)).T
    return np.random.default_rng(1).uniform(low, high, (count, len(low)))


@dataclass(frozen=True)
class Bellman:
    program: Path
    folder: Path

    def call(self, *words: object) -> None:
        subprocess.run([self.program, *map(str, words), "--threads", "1"], cwd=self.folder, check=True,
                       capture_output=True)

    def run(self, file: Path, states: Any, controllers: str) -> Any:
        """The summary, with the states as the test set `given`."""
        np.save(self.folder / "states.npy", states)
        self.call("run", file, "--out", "run", "--fresh", "--set", f"controller={{ {controllers} }}",
                  "--set", f"test.given={{ plugin = 'file', path = '{self.folder}/states.npy' }}")
        return json.loads((self.folder / "run/summary.json").read_text())

    def costs(self, controller: str) -> Any:
        """In the last run. NaN where it failed."""
        file = self.folder / "run/tests/given.csv"
        rows: Any = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf8")
        return np.where(rows["status"] == "ok", rows["cost"], np.nan)[rows["controller"] == controller]

    def controls(self, controller: str) -> Any:
        self.call("simulate", f"run/controllers/{controller}.npz", "--states", "states.npy", "--controls", "u.npy")
        return np.load(self.folder / "u.npy")

    def optimum(self, file: Path, states: Any, options: str = "") -> tuple[float, Any]:
        """The seconds of the solves from LQR's controls, and their costs."""
        summary = self.run(file, states, f"lqr = 'lqr', optimum = {{ plugin = 'optimum'{options} }}")
        return summary["tests"]["given"]["optimum"]["seconds"], self.costs("optimum")


def agreement(ours: Any, theirs: Any) -> str:
    """How many costs are the same to 0.01 %, and who wins the others. A failure loses."""
    ours, theirs = (np.nan_to_num(costs, nan=np.inf) for costs in (ours, theirs))
    differ = ~np.isclose(ours, theirs, rtol=1e-4, atol=0)
    return f"{np.sum(np.isfinite(ours) & ~differ)} the same, {np.sum(differ & (ours < theirs))} ours lower, " \
           f"{np.sum(differ & (theirs < ours))} theirs lower"
