"""Progress on standard error: one line that changes on a terminal and in a notebook, and plain lines in a log."""

from __future__ import annotations

import shutil
import sys
import time


class ProgressLine:
    def __init__(self) -> None:
        self._rewrites = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._label = ""
        self._began = self._ended = self._shown = time.monotonic()
        self._width = 0

    def __call__(self, label: str, done: int, total: int, detail: str) -> None:
        now, is_new = time.monotonic(), label != self._label
        if is_new:
            self.close()
            self._label, self._began = label, self._ended
        self._ended = now
        if not is_new and done < total and now - self._shown < (0.1 if self._rewrites else 10):
            return
        self._shown = now
        line = f"{label} [{'#' * (20 * done // total):<20}] {done}/{total}, {now - self._began:.1f} s, {detail}"
        if not self._rewrites:
            print(line, file=sys.stderr, flush=True)
            return
        line = line[:shutil.get_terminal_size((120, 1)).columns - 1]
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._width:
            print(file=sys.stderr, flush=True)
        self._width = 0
