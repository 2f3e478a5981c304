"""Times Bellman beside other tools.  Usage: compare.py PROGRAM [crocoddyl | fatrop | do_mpc | release] [PROBLEM...]"""

import contextlib
import importlib
import sys
import tempfile
from pathlib import Path

from ours import Bellman


def main(program: Path, chosen: list[str]) -> None:
    for peer in chosen[:1] or ["crocoddyl", "fatrop", "do_mpc", "release"]:
        try:
            driver = importlib.import_module(f"beside_{peer}")
        except ImportError as error:
            print(f"skipped {peer}: {error}")
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            driver.compare(Bellman(program, Path(folder)), *([chosen[1:]] if chosen[1:] else []))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
