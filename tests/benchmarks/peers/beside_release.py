"""Training `tt` on heat.toml, beside the released Bellman, which it builds from git."""

import json
import statistics
import subprocess
from pathlib import Path

from ours import GALLERY, Bellman

RELEASE = "ecdc441"
ROOT = GALLERY.parents[1]


def compare(bellman: Bellman) -> None:
    released = bellman.program.parents[1] / "release"
    if not released.exists():
        files = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], check=True, capture_output=True).stdout
        released.mkdir()
        subprocess.run(["tar", "-x", "-C", released], input=files, check=True)
    subprocess.run(["env", "-u", "BELLMAN_BUILD_DIR", released / "bellman", "--version"], check=True,
                   capture_output=True)
    sides = {RELEASE: (released / ".build/bin/bellman", released), "this one": (bellman.program, ROOT)}
    seconds: dict[str, list[float]] = {name: [] for name in sides}
    scores = {}
    for _ in range(3):
        for name, (program, root) in sides.items():
            Bellman(program, bellman.folder).call("run", root / "experiments/heat.toml", "--out", name, "--fresh",
                                                  "--only", "optimum")
            summary = json.loads(Path(name, "summary.json").read_text())
            seconds[name].append(summary["controllers"]["tt"]["train_seconds"])
            scores[name] = summary["tests"]["random"]["tt"]
    print("| Bellman | training | mean gap | max gap |")
    for name, score in scores.items():
        print(f"| {name} | {statistics.median(seconds[name]):.2f} s | {100 * score['mean_gap']:.2g} % | "
              f"{100 * score['max_gap']:.2g} % |")
