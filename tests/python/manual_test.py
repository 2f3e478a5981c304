"""The manual's links lead somewhere, its worked controller runs, and the reference of the headers builds."""

import re
import subprocess

from support import ROOT, SandboxTest, main


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)}


class Manual(SandboxTest):
    def test_every_link_has_its_target(self):
        for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
            text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
            for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
                target = page.parent / path if path else page
                self.assertTrue(target.exists() and (not anchor or anchor in anchors(target)),
                                f"{page}: {path}#{anchor}")

    def test_the_worked_controller_conforms_beats_lqr_and_exports(self):
        self.bellman("new", "controller", "fitted-gain")
        text = (ROOT / "docs/writing-plugins.md").read_text()
        for name, block in re.findall(r"```\w+ file=(\S+)\n(.*?)```", text, re.DOTALL):
            (self.folder / name).write_text(block)
        self.assertIn("all its plugins pass", self.bellman("check", "--methods", "fitted-gain/fitted-gain.toml").stderr)
        self.bellman("run", "fitted-gain/fitted-gain.toml", "--out", "out")
        scores = self.summary("out")["tests"]["random"]
        self.assertLess(scores["own"]["mean_gap"], scores["lqr"]["mean_gap"])
        self.bellman("export", "out/controllers/own.npz", "--out", "c", "--plugins", "fitted-gain")

    def test_the_reference_has_the_comments_of_the_headers(self):
        settings = (ROOT / "docs/Doxyfile").read_text() + f"OUTPUT_DIRECTORY = {self.folder}\n"
        subprocess.run(["doxygen", "-"], input=settings, text=True, cwd=ROOT, check=True, capture_output=True)
        for page, words in [("classbellman_1_1ControllerMethod", "A way to make a controller"),
                            ("namespacebellman_1_1riccati", "states x controls, or empty for 0")]:
            self.assertIn(words, (self.folder / f"reference/{page}.html").read_text())


main()
