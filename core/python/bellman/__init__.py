"""Optimal feedback control: a model in, a controller out.

    problem = bellman.Problem(states=x, controls=u, dynamics=..., running_cost=..., horizon=5, domain=[-1, 1])
    controller = bellman.solve(problem).recommended
    controller.control(0.0, [1.0, 0.0])

`run` takes an experiment file instead, `load` opens a controller that was saved, and `verify` looks for its failures.
A `Policy` puts a function of your own beside the controllers, and `bellman.plugins` has whole methods in Python.
States are one vector, or a batch with a row for each. Results have the same leading shape.
A frame or a series of pandas is read by its labels.
Tunable parameters and then previous controls follow the states, or go by name, as in mass=2 and previous=u.
Bad input raises InputError, which is a ValueError. Messages go to the logger "bellman".
"""

from . import plugins
from ._arguments import Floats, PathLike
from ._compare import compare
from ._controller import Controller, Evaluation, Loop, PlantLoop, Simulation, load
from ._core import InputError
from ._policy import Policy
from ._problem import Problem, previous
from ._run import Run, run, solve
from ._urdf import Robot
from ._verify import Verification, verify

__all__ = ["Controller", "Evaluation", "Floats", "InputError", "Loop", "PathLike", "PlantLoop", "Policy", "Problem",
           "Robot", "Run", "Simulation", "Verification", "compare", "load", "plugins", "previous", "run", "solve",
           "verify"]
