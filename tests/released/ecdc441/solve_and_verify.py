import bellman

problem = bellman.Problem(
    states=["x", "v"], controls="u", dynamics={"x": "v", "v": "sin(x) + u"}, running_cost="x^2 + v^2 + u^2",
    horizon=2, domain=[-1, 1], bounds=[-3, 3])
run = bellman.solve(problem, "out", time={"step": 0.05}, test={"random": {"count": 16}},
                    controller={"lqr": "lqr", "tt": {"samples": {"count": 400}}, "optimum": "optimum"})
controller = run.controller("tt")
print(run.summary["tests"]["random"]["tt"]["mean_gap"], controller.control(0.0, [0.5, 0.0])[0])
verification = bellman.verify(controller, "verification", count=200)
print(verification.passed, verification.failures)
