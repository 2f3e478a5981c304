"""Problems of OptimalControlProblems.jl against its published optima, and solves that have to prove themselves."""

import numpy as np
from lasting import LastingTest
from support import DATA, EXPERIMENTS, main

# From the first state of each file, in continuous time. That of robbins is 0.18 % too high, from its coarse grid.
PUBLISHED = {"van-der-pol": 1.047812, "bryson-denham": 4.000143, "robbins": 19.46663, "catalyst-mixing": -0.1918219,
             "electric-vehicle": 1228.599}
SOLVERS = 'controller = { mpc = "mpc", optimum = "optimum" }'


class Classics(LastingTest):
    def gaps(self, name, stem):
        runs = self.ask("simulate", name, (DATA / f"{stem}-states.csv").read_text())
        optima = np.loadtxt(DATA / f"{stem}-costs.csv", skiprows=1)
        self.assertEqual(set(runs["status"]), {"ok"})
        excess = runs["excess"].max() if "excess" in runs.dtype.names else 0
        return (runs["cost"] - optima) / np.abs(optima), excess, runs["cost"][0]

    def assert_one_proven_optimum(self):
        for scores in self.summary("out")["tests"].values():
            self.assertEqual(scores["optimum"]["starts_disagreed"], 0)
            self.assertLess(scores["optimum"]["max_residual"], 1e-6)

    def test_the_published_optima(self):
        for problem, published in PUBLISHED.items():
            with self.subTest(problem):
                self.bellman("run", EXPERIMENTS / f"gallery/{problem}.toml", "--out", "out",
                             "--set", "test.a.count = 24",
                             "--set", 'controller = { paths = "paths", mpc = "mpc", optimum = "optimum" }')
                self.assert_one_proven_optimum()
                for name in "mpc", "optimum":
                    gaps, excess, first = self.gaps(name, f"gallery/{problem}")
                    self.assertLess(np.abs(gaps).max(), 1e-3)
                    self.assertLess(excess, 1e-5)
                    self.assertAlmostEqual(first, published, delta=2e-3 * abs(published))
                gaps, excess, _ = self.gaps("paths", f"gallery/{problem}")
                self.assertLess(gaps.mean(), 0.02)
                self.assertLess(excess, 0.01)

    def test_a_convex_problem_whose_controls_cannot_hold_it(self):
        self.bellman("run", DATA / "verdict/runaway.toml", "--out", "out", "--set", SOLVERS)
        self.assert_one_proven_optimum()
        for name in "mpc", "optimum":
            self.assertLess(np.abs(self.gaps(name, "verdict/runaway")[0]).max(), 1e-4)

    def test_one_solve_needs_no_start_that_stays_finite(self):
        # Left alone, x blows up before the horizon. 1/x moves at the rate -(1 + u), so the best u is -1.5 throughout.
        self.write('plugin = "formula"\nstates = "x"\ncontrols = "u"\nhorizon = 2\ndomain = [0.9, 1.1]\n'
                   'dynamics.x = "x^2*(1 + u)"\nrunning_cost = "u^2"\nterminal_constraints = ["x == 0.5"]\n'
                   'reference = 0.5', ["optimum"], head="time = { step = 0.02 }")
        self.bellman("run", "e.toml", "--out", "out",
                     "--set", 'controller.optimum = { plugin = "optimum", starts = 1 }')
        self.assert_costs("optimum", "1", 2 * 1.5**2, 1e-5)

    def test_a_polygon_of_many_sides_is_a_disc(self):
        problem = ('plugin = "formula"\nstates = ["x", "y"]\ncontrols = "u"\ndynamics = { x = "y", y = "u" }\n'
                   'running_cost = "(x - 3)^2 + u^2"\nhorizon = 2\ndomain = [-0.5, 0.5]\nconstraints = ["%s"]')
        costs = []
        for limit in "x^2 + y^2 <= 1", "cos(2*pi*k/300)*x + sin(2*pi*k/300)*y <= 1 for k = 1:300":
            self.train(problem % limit, ["optimum"], head="time.step = 0.1")
            costs.append(self.ask("simulate", "optimum", "0.2,0.3")["cost"][0])
        self.assertTrue(0 <= costs[0] - costs[1] < 1e-4 * costs[0], costs)


main()
