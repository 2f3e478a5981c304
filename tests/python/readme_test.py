"""Every problem in the README's table trains, and comes near the figure that stands there."""

import re

from support import EXPERIMENTS, ROOT, SandboxTest, main

FILES = {"heat equation with an unstable reaction": "heat", "Allen-Cahn equation on a square": "allen-cahn-2d",
         "two-link robot arm": "gallery/two-link-arm", "unstable chemical reactor": "gallery/cstr-unstable",
         "HIV therapy": "gallery/hiv-therapy"}


class Readme(SandboxTest):
    def test_the_gaps_of_tt(self):
        rows = dict(re.findall(r"^\| ([^|]+) \| \d+ \| ([\d.]+) %", (ROOT / "README.md").read_text(), re.MULTILINE))
        self.assertEqual(rows.keys(), FILES.keys())
        for problem, percent in rows.items():
            with self.subTest(problem):
                self.bellman("run", EXPERIMENTS / f"{FILES[problem]}.toml", "--out", FILES[problem],
                             "--set", "test.random.count=200")
                scores = self.summary(FILES[problem])["tests"]["random"]["tt"]
                self.assertGreaterEqual(scores["succeeded"], 199)
                self.assertLess(100 * scores["mean_gap"], 2 * float(percent))


main()
