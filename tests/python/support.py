"""For the tests in Python. Each file is run as: python3 FILE BUILD_DIR [TEST...]"""

import json
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests/data"
EXPERIMENTS = ROOT / "experiments"
BUILD = Path(sys.argv.pop(1)).resolve()
PROGRAM = BUILD / "bin/bellman"
PACKAGES = str(BUILD / "lib/python3/dist-packages")
TEST_PLUGINS = BUILD / "test-plugins"


class SandboxTest(unittest.TestCase):
    """Each test runs in a folder that is removed afterwards."""

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def call(self, *words, status=0, **more):
        done = subprocess.run([str(word) for word in words], cwd=self.folder, capture_output=True, text=True, **more)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def bellman(self, *words, **more):
        return self.call(PROGRAM, *words, **more)

    def summary(self, folder):
        return json.loads((self.folder / folder / "summary.json").read_text())


def main():
    unittest.main(module="__main__")
