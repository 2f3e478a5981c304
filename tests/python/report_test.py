"""The report, as headless Chromium shows it."""

import csv
import json
import os
import shutil
import time
import xml.etree.ElementTree as ElementTree

from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support import DATA, EXPERIMENTS, SandboxTest, TEST_PLUGINS, main

UNITS = {"%": 1e-2, "s": 1, "ms": 1e-3, "µs": 1e-6}
HOSTILE = """=1+1 </script><img src=x onerror=alert(1)> & \\input{x} $_% | [a](b)"""


class ReportTest(SandboxTest):
    @classmethod
    def setUpClass(cls):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
                     "disable-component-update", "disable-sync", "window-size=1300,1000"]:
            options.add_argument("--" + flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        cls.browser = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
        cls.addClassCleanup(cls.browser.quit)

    def select(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def open_report(self, folder):
        """Checks what holds for every report, and returns the titles of its figures."""
        address = (self.folder / folder / "report.html").as_uri()
        self.browser.get_log("performance")
        self.browser.get(address)
        self.assertEqual(self.browser.get_log("browser"), [])
        events = [json.loads(entry["message"])["message"] for entry in self.browser.get_log("performance")]
        requests = {event["params"]["request"]["url"] for event in events
                    if event["method"] == "Network.requestWillBeSent"}
        self.assertLessEqual(requests, {address, "data:,"})
        figures = self.browser.execute_script("""return [...document.querySelectorAll("figure")].map((figure) =>
            [figure.querySelector("b").textContent, figure.querySelectorAll(".series path").length,
             /NaN|undefined|Infinity/.test(figure.innerHTML)])""")
        for title, marks, is_broken in figures:
            self.assertGreater(marks, 0, title)
            self.assertFalse(is_broken, title)
        return " ".join(title for title, _, _ in figures)

    def check_numbers(self, folder):
        summary = self.summary(folder)
        cells = self.browser.execute_script(
            "return [...document.querySelectorAll('[data-field]')].map((td) => [td.dataset.field, td.textContent])")
        self.assertGreater(len(cells), 10)
        for field, text in cells:
            wanted = summary
            for key in field.split("."):
                wanted = wanted[key]
            number, *rest = text.split()
            if wanted is None:
                self.assertEqual(text, "-", field)
                continue
            digits = len(number.split("e")[0].replace("-", "").replace(".", "").lstrip("0"))
            shown = float(number) * UNITS.get(rest[0] if rest else "", 1)
            self.assertAlmostEqual(shown, wanted, delta=0.51 * abs(wanted) * 10 ** (1 - digits), msg=field)

    def download(self, figure, button):
        target = self.folder / button
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(target)})
        self.browser.execute_script("arguments[0].click()", figure.find_element(By.XPATH, f".//button[.='{button}']"))
        for _ in range(300):
            if files := list(target.glob("*." + button.lower())):
                return files[0].read_text()
            time.sleep(0.1)
        self.fail("nothing was saved")

    def test_states_on_a_square_are_images_over_time(self):
        self.bellman("run", EXPERIMENTS / "allen-cahn-2d.toml", "--out", "out", "--only", "lqr",
                     "--set", "problem.side=13", "--set", "test.random.count=8")
        self.assertRegex(self.open_report("out"), "lqr from state 0, t = 0.33.* t = 1")
        figure = self.browser.find_element(By.XPATH, "//figure[.//b[contains(., 't = 0.33')]]")
        self.assertEqual(len(figure.find_elements(By.CSS_SELECTOR, ".series path")), 13 * 13)

    def test_fields_on_a_mesh_are_drawn_over_time(self):
        self.bellman("run", EXPERIMENTS / "meshes/l-shape.toml", "--out", "out", "--only", "lqr",
                     "--set", "test.random={ plugin = 'smooth', count = 8 }")
        self.assertRegex(self.open_report("out"), "lqr from state 0, t = 0.33.* t = 1")
        self.check_numbers("out")
        self.assertLess((self.folder / "out/report.html").stat().st_size, 10e6)

    def test_the_report_of_a_grid_problem_has_every_figure_and_the_numbers_of_the_summary(self):
        self.bellman("run", EXPERIMENTS / "heat.toml", "--out", "out")
        self.assertLess((self.folder / "out/report.html").stat().st_size, 5e6)
        titles = self.open_report("out")
        for kind in ["Distribution of the gaps", "Cost against predicted cost", "Quality against training time",
                     "Cost over the constant states", "Examples of the initial states", "Initial states",
                     "Control u from state 0", "Cost from state 1", "tt from state 0", "Value of tt",
                     "Training and validation error", "Ranks"]:
            self.assertIn(kind, titles)
        self.check_numbers("out")
        self.assertIn("the worst case of lqr", self.select("#figures")[0].text)

        self.assertEqual(len(self.select("table")) - len(self.select("details:not([open]) table")), 1)
        self.assertLess(self.select("#closed-loop figure")[0].location["y"], 700)
        pairs = (self.folder / "out/table.md").read_text().split("constant: differences")[1]
        self.assertRegex(pairs, r"\| tt \| lqr \| tt \|.*\| 0 \| [1-9] \|\n")

        scatter = self.select("#figures figure")[1]
        lqr = self.summary("out")["tests"]["random"]["lqr"]
        self.assertEqual(len(scatter.find_elements(By.CSS_SELECTOR, "[data-controller=lqr] .failure")),
                         lqr["count"] - lqr["succeeded"])
        rows = list(csv.reader(self.download(scatter, "CSV").splitlines()))
        self.assertEqual(sum(row[0] == "lqr" for row in rows), lqr["count"])
        self.assertEqual(ElementTree.fromstring(self.download(scatter, "SVG")).tag, "{http://www.w3.org/2000/svg}svg")

        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", scatter)
        ActionChains(self.browser).move_to_element(
            scatter.find_element(By.CSS_SELECTOR, "[data-controller=tt] path")).perform()
        self.assertIn("predicted cost: ", self.select("#tooltip")[0].text)
        self.select("#legend button")[0].click()
        self.assertEqual(self.select("[data-controller=lqr]"), [])
        self.assertNotEqual(self.select("[data-controller=tt]"), [])

    def test_limits_obstacles_and_the_feedback_are_drawn(self):
        self.bellman("run", DATA / "format-3/experiment.toml", "--out", "out", "--set",
                     'problem.constraints = ["spin <= 6", "(angle - 1)^2 + (spin - 2)^2 >= 0.25"]')
        titles = self.open_report("out")
        for kind in ["spin from state 0, and its limits", "what the constraints forbid", "Control pull of paths at"]:
            self.assertIn(kind, titles)
        self.assertNotEqual(self.select(".forbidden")[0].get_attribute("d"), "")
        self.check_numbers("out")

    def test_a_motor_shows_its_speed_its_limits_and_its_units(self):
        self.bellman("run", DATA / "verdict/motor.toml", "--out", "out", "--set", "test.random.count = 8",
                     "--set", 'controller = { lqr = "lqr", mpc = "mpc", optimum = "optimum" }',
                     "--set", 'time.unit = "s"',
                     "--set", 'problem.units = { id = "A", iq = "A", w = "rad/s", vd = "V", vq = "V" }')
        self.open_report("out")
        self.check_numbers("out")
        first = [figure.text for figure in self.select("#closed-loop figure")]
        self.assertRegex(first[0], r"(?s)time t \(s\).*w \(rad/s\).*Overshoot, and settling time.* mpc \d+\.\d % and")
        for words in "The constraint id^2 + iq^2 <= Imax^2", "The constraint vd^2 + vq^2 <= Vmax^2", "vq (V)":
            self.assertIn(words, " ".join(first))
        held = self.select("#closed-loop figure:last-child [data-controller=mpc] path")[0].get_attribute("d")
        corners = [point.split(",") for point in held[1:].split("L")]
        self.assertTrue(all(a[0] == b[0] or a[1] == b[1] for a, b in zip(corners, corners[1:])))
        for figure in self.select("figure"):
            labels = {label.text for label in figure.find_elements(By.CSS_SELECTOR, ".legend text")}
            self.assertFalse({"w", "iq"} <= labels)
        self.assertRegex(self.bellman("check", DATA / "verdict/motor.toml", "--set", 'problem.units.ww = "V"',
                                      status=2).stderr,
                         "no state or control 'ww'. Did you mean 'w'")

    def test_a_set_point_changes_during_a_run(self):
        self.bellman("run", EXPERIMENTS / "gallery/tunable-cart.toml", "--out", "out", "--only", "lqr")
        self.assertIn("The parameter goal", self.open_report("out"))
        self.assertIn("the caller changes mass, goal", self.select("#figures")[0].text)

    def test_a_users_words_stay_text(self):
        self.bellman("run", EXPERIMENTS / "small.toml", "--out", "out", "--set", f"title='{HOSTILE}'",
                     "--set", "controller.-x=lqr", "--set", "controller.constructor=lqr", "--only", "constructor",
                     "--only=-x")
        self.open_report("out")
        self.assertEqual(self.select("h1")[0].text, HOSTILE)
        self.assertEqual(self.select("img"), [])
        self.assertNotIn("\\input", (self.folder / "out/table.tex").read_text())
        self.assertNotIn("<img", (self.folder / "out/table.md").read_text())
        for name in ["table.csv", "tests/random.csv"]:
            self.assertIn(",'-x,", (self.folder / "out" / name).read_text())

    def test_runs_with_little_to_show_give_a_sensible_report(self):
        small = EXPERIMENTS / "small.toml"
        self.bellman("run", small, "--out", "one", "--only", "lqr")
        self.assertIn("Cost along a ray", self.open_report("one"))
        self.check_numbers("one")
        self.bellman("run", small, "--out", "wild", "--set", "test.random={plugin='constant',from=40,to=50,count=3}")
        self.open_report("wild")
        self.assertNotEqual(self.select(".failure"), [])
        self.bellman("run", small, "--out", "none", "--only", "tt", "--plugins", TEST_PLUGINS,
                     "--set", "controller.tt.regressor=breaking", status=1)
        self.open_report("none")
        self.assertIn("broke down: the fit went NaN", self.select(".notice")[0].text)

    def test_states_off_a_grid_are_lines_with_their_names(self):
        self.bellman("run", EXPERIMENTS / "satellite.toml", "--out", "out", "--only", "lqr")
        self.open_report("out")
        names = json.loads((self.folder / "out/figures.json").read_text())["states"]
        self.assertLessEqual(set(names), {label.text for label in self.select("svg .legend text")})

    def test_a_sweep_draws_its_spread_and_its_failed_points(self):
        self.bellman("run", EXPERIMENTS / "small.toml", "--out", "out", "--only", "tt", "--set",
                     "sweep={seeds=2,controller.tt.ansatz.rank=[2,3,99],controller.tt.solver.leaving=['keep','hold']}",
                     status=1)
        self.assertIn("Mean cost against controller.tt.ansatz.rank", self.open_report("out"))
        self.assertNotEqual(self.select(".failure"), [])

    def test_a_run_folder_of_the_first_release_gets_a_report(self):
        shutil.copytree(DATA / "format-1/run", self.folder / "old")
        self.bellman("report", "old")
        self.assertIn("Distribution of the gaps", self.open_report("old"))


main()
