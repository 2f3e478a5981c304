#!/usr/bin/python3
"""Measures the tables of docs/results.md again, and writes them into it. Build first, with tests/run."""

import argparse
import re
import sys

import choices
import in_use
import loops
import shipped
from runs import OUT, ROOT

PAGE = ROOT / "docs/results.md"
TABLE = re.compile(r"^<!-- (\w+) -->\n\n(?:\|.*\n)*", re.M)


def measure(name: str) -> None:
    """The function of that name gives its rows."""
    modules = shipped, choices, in_use, loops
    heading, *rows = next(getattr(module, name) for module in modules if hasattr(module, name))()
    table = "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *rows])
    print(f"{name}\n{table}", flush=True)
    block = f"<!-- {name} -->\n\n{table}"
    PAGE.write_text(TABLE.sub(lambda old: block if old[1] == name else old[0], PAGE.read_text()))


def main() -> int:
    known = TABLE.findall(PAGE.read_text())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help=f"some of: {', '.join(known)}")
    names = parser.parse_args().names or known
    for name in set(names) - set(known):
        parser.error(f"there is no table '{name}'. Choose from: {', '.join(known)}")
    OUT.mkdir(parents=True, exist_ok=True)
    status = 0
    for name in names:
        try:
            measure(name)
        except (OSError, RuntimeError) as error:
            print(f"{name} stays as it was: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
