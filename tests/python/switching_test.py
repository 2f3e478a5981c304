"""Free final times and controls from a set, against closed forms, enumeration and outside optima."""

import itertools
import sys

import numpy as np
from lasting import LastingTest
from support import DATA, EXPERIMENTS, PACKAGES, main

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

SOLVERS = 'controller = { mpc = "mpc", optimum = "optimum" }'
# From x, the best speed is constant, and the cost T + x^2/T is least at T = |x|.
WALK = """plugin = "formula"\nstates = "x"\ncontrols = "u"\ndynamics.x = "u"\nrunning_cost = "u^2"\nterminal_cost = "t"
    domain = [0.5, 2]\nbounds = [-3, 3]\nterminal_constraints = ["x <= 0"]\n"""
RELAY = """plugin = "formula"\nstates = "x"\ncontrols = "on"\nchoices.on = [0, 1]\nsteps = 10\ndomain = [0, 2]
    update.x = "0.8*x + 0.4*on"\nrunning_cost = "(x - 1.1)^2 + 0.05*(on - previous(on))^2"\n"""


def best_relay(x):
    ons = np.array(list(itertools.product([0, 1], repeat=10)))
    costs = 0.05 * (np.diff(ons, prepend=0) ** 2).sum(axis=1)
    for on in ons.T:
        costs, x = costs + (x - 1.1) ** 2, 0.8 * x + 0.4 * on
    return costs.min()


class Switching(LastingTest):
    def gaps(self, problem, name):
        runs = self.ask("simulate", name, (DATA / f"gallery/{problem}-states.csv").read_text())
        self.assertEqual(set(runs["status"]), {"ok"})
        optima = np.loadtxt(DATA / f"gallery/{problem}-costs.csv", skiprows=1)
        return (runs["cost"] - optima) / np.abs(optima), runs

    def solve(self, problem, controllers=SOLVERS):
        self.bellman("run", EXPERIMENTS / f"gallery/{problem}.toml", "--out", "out", "--set", "test.a.count = 8",
                     "--set", controllers)

    def test_every_method_finds_the_best_final_time(self):
        self.write(WALK + "horizon = [0, 3]", ["paths", "mpc", "optimum"], head="time.step = 0.1")
        self.bellman("run", "e.toml", "--out", "out", "--set", 'controller.grid = "grid"')
        x = np.array([0.57, 1.234, 1.9])
        for name, tolerance in ("optimum", 1e-4), ("mpc", 1e-4), ("paths", 0.03), ("grid", 0.03):
            with self.subTest(name):
                runs = self.ask("simulate", name, x)
                self.assertEqual((runs.dtype.names[-1], set(runs["status"])), ("duration", {"ok"}))
                np.testing.assert_allclose(runs["cost"], 2 * x, tolerance)
                np.testing.assert_allclose(runs["duration"], x, tolerance**0.5)
                if name != "optimum":
                    self.assert_exports(name)
        self.assertIn("time to go", (self.folder / "out/report.html").read_text().lower())

        loop, place = bellman.load(self.folder / "out/controllers/mpc.npz").start(), 1.234
        while not loop.finished:
            place += loop.step([place])[0] * min(0.1, loop.time_left)
        self.assertAlmostEqual(place, 0, delta=1e-5)

    def test_the_range_of_the_horizon_binds(self):
        self.train(WALK + "horizon = [1, 1.5]", ["mpc", "optimum"], head="time.step = 0.1")
        for name in "mpc", "optimum":
            self.assert_costs(name, np.array([0.5, 2]), [1 + 0.5**2, 1.5 + 2**2 / 1.5], 1e-4)
            self.assertNotEqual(self.ask("simulate", name, "5")["status"][0], "ok")  # out of reach
        self.assertIn("final time", self.refusal(WALK + "horizon = [0, 3]", ["tt"]))

    def test_published_problems_with_a_free_final_time(self):
        for problem in "brachistochrone", "particle-steering", "goddard-rocket", "brake":
            self.solve(problem)
            for name in "mpc", "optimum":
                with self.subTest(problem=problem, name=name):
                    gaps, runs = self.gaps(problem, name)
                    self.assertLess(np.abs(gaps).max(), 5e-3)
                    self.assertLess(runs["excess"].max(), 1e-4)

    def test_every_method_switches_a_relay_as_enumeration_does(self):
        self.write(RELAY, ["lqr", "tt", "paths", "mpc", "optimum"])
        said = self.bellman("run", "e.toml", "--out", "out", "--set", 'controller.grid = "grid"').stdout
        self.assertIn("bound", said)
        x = np.linspace(0.1, 1.9, 7)
        best = np.array([best_relay(each) for each in x])
        for name, tolerance in {"optimum": 1e-9, "mpc": 1e-3, "grid": 0.01, "paths": 0.03, "tt": 0.1, "lqr": 9}.items():
            with self.subTest(name):
                runs = bellman.load(self.folder / f"out/controllers/{name}.npz").simulate(x[:, None], previous=0,
                                                                                          paths=True)
                self.assertEqual(set(runs.controls.flat), {0, 1})
                self.assertGreater((runs.cost / best).min(), 1 - 1e-9)
                self.assertLess((runs.cost / best).mean(), 1 + tolerance)
                if name != "optimum":
                    self.assert_exports(name)

    def test_a_gear_beside_a_continuous_control(self):
        # With the gain g, one step from x costs x^2/(1 + g^2) + 0.1 g at best.
        self.train("""plugin = "formula"\nstates = "x"\ncontrols = ["u", "gear"]\nchoices.gear = [1, 2, 4]\nsteps = 1
            domain = [-3, 3]\nupdate.x = "x + gear*u"\nrunning_cost = "u^2 + 0.1*gear"\nterminal_cost = "x^2" """,
                   ["mpc", "optimum"])
        x, gears = np.array([0.2, -1, 2.5]), np.array([[1], [2], [4]])
        for name in "mpc", "optimum":
            self.assert_costs(name, x, (x**2 / (1 + gears**2) + 0.1 * gears).min(axis=0), 1e-6)

    def test_published_problems_with_a_switch(self):
        self.solve("heat-pump")
        for name in "mpc", "optimum":
            self.assertLess(self.gaps("heat-pump", name)[0].mean(), 5e-3)
        self.solve("fishing", 'controller = { optimum = "optimum" }')
        self.assertTrue(1.34408 < self.ask("simulate", "optimum", "0.5,0.7")["cost"][0] < 1.34408 * 1.005)


main()
