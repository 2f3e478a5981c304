"""From a mesh in scikit-fem to a controller: three heaters hold an unstable reaction on a disc at zero."""

import bellman
import numpy as np
import skfem
from skfem.models.poisson import laplace, mass

mesh = skfem.MeshTri.init_circle(4)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
M, K = mass.assemble(basis), laplace.assemble(basis)
points = basis.doflocs.T
heaters = 0.55 * np.array([[np.cos(angle), np.sin(angle)] for angle in np.radians([90, 210, 330])])
B = M @ (np.linalg.norm(points[:, None] - heaters, axis=2) < 0.35)

problem = bellman.Problem(
    states=f"y[{basis.N}]", controls="u[3]", points=points, cells=mesh.t.T, mass={"y": "M"},
    parameters={"M": M, "K": K, "B": B},
    dynamics={"y": "-0.2 * K @ y + M @ (y - y^3) + B @ u"},
    running_cost="y @ M @ y + 0.1 * u @ u", terminal_cost="y @ M @ y", horizon=1, domain=[-1.5, 1.5], bounds=[-5, 5])
run = bellman.solve(problem, time={"step": 0.01}, controller={"lqr": "lqr", "tt": {}, "optimum": "optimum"})
print(run)

hot_spot = 1.2 * np.exp(-2 * np.sum((points - [0.3, 0.2]) ** 2, axis=1))
print("control of a hot spot:", run.controller("tt").control(0.0, hot_spot))
