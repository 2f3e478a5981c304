"""Every problem in the README's table trains, and comes near the figure that stands there."""

import re

from support import EXPERIMENTS, ROOT, SandboxTest, main

FILES = {"heat equation with an unstable reaction": "heat", "Allen-Cahn equation on a square": "allen-cahn-2d",
         "two-link robot arm": "gallery/two-link-arm", "unstable chemical reactor": "gallery/cstr-unstable",
         "HIV therapy": "gallery/hiv-therapy", "the same on an L-shaped mesh": "meshes/l-shape"}


class Readme(SandboxTest):
    def test_the_gaps_of_tt(self):
        rows = dict(re.findall(r"^\| ([^|`]+) \| \d+ \| ([\d.]+) %", (ROOT / "README.md").read_text(), re.MULTILINE))
        self.assertEqual(rows.keys(), FILES.keys())
        for problem, percent in rows.items():
            with self.subTest(problem):
                self.bellman("run", EXPERIMENTS / f"{FILES[problem]}.toml", "--out", FILES[problem],
                             "--set", "test.random.count=200")
                scores = self.summary(FILES[problem])["tests"]["random"]["tt"]
                self.assertGreaterEqual(scores["succeeded"], 199)
                self.assertLess(100 * scores["mean_gap"], 2 * float(percent))

    def test_the_classes_are_those_of_the_results(self):
        table = (ROOT / "docs/results.md").read_text().split("<!-- gallery -->\n\n")[1].split("\n\n")[0]
        rows = [line.split(" | ") for line in table.splitlines()[2:]]
        for name, column in ("lqr", 2), ("tt", 3), ("paths", 7), ("mpc", 11):
            classes = [3 if "," in row[column] else sum(float(row[column].split()[0]) > top for top in (1, 10))
                       for row in rows]
            counts = " | ".join(str(classes.count(each)) for each in range(4))
            self.assertIn(f"| `{name}` | {counts} |", (ROOT / "README.md").read_text())


main()
