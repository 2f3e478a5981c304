"""The keys of a Problem, from a robot's URDF file."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ._arguments import PathLike, existing, optional
from ._conversion import converter_of
from ._core import InputError

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")


class Robot:
    """What the costs and constraints of Problem.from_urdf are written in. All are CasADi SX.

    joints: their names, from the base outwards.
    q, v: their positions and speeds. A continuous joint has one angle.
    u: the efforts of the driven joints.
    gravity: the efforts of those joints that would hold the robot still at q.
    limits: the file's limits on q and v, as constraints.
    """

    def __init__(self, file: str, passive: Sequence[str]) -> None:
        casadi = self._casadi = optional("casadi", "from_urdf")
        self._pinocchio = optional("pinocchio.casadi", "from_urdf")
        _require_simple_joints(file)
        try:
            model = optional("pinocchio", "from_urdf").buildModelFromUrdf(file)
        except ValueError as error:
            raise InputError(f"{file}: Pinocchio cannot read it. Correct the error that it has printed.") from error
        self.joints: list[str] = list(model.names)[1:]
        for name in set(passive) - set(self.joints):
            raise InputError(f"{file}: there is no joint '{name}'. Choose from: {', '.join(self.joints)}.")
        efforts = _limit(model, "upperEffortLimit", "effortLimit")
        driven = [i for i, name in enumerate(self.joints) if name not in passive and efforts[i] > 0]
        if not driven:
            raise InputError(f"{file}: no joint is driven. Give some a <limit> with an effort above 0.")
        if np.any(_limit(model, "upperDryFrictionLimit", "friction")):
            logging.getLogger("bellman").warning("%s: the joints' dry friction is left out. Damping counts.", file)

        def symbols(names: Sequence[str], ending: str) -> Any:
            return casadi.vertcat(*(casadi.SX.sym(name + ending) for name in names))

        self.q, self.v = symbols(self.joints, ""), symbols(self.joints, "_speed")
        self.u = symbols([self.joints[i] for i in driven], "_effort")
        self._bounds = [_within(efforts[i], math.inf) for i in driven]
        configuration, self._domain, self.limits = [], [], []
        for i, joint in enumerate(list(model.joints)[1:]):
            low, high = model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q]
            has_limits = joint.nq == 1 and low < high
            configuration += [self.q[i]] if joint.nq == 1 else [casadi.cos(self.q[i]), casadi.sin(self.q[i])]
            self._domain.append([low, high] if has_limits else [-math.pi, math.pi])
            self.limits += [self.q[i] >= low, self.q[i] <= high] if has_limits else []
        for i, speed in enumerate(_limit(model, "upperVelocityLimit", "velocityLimit")):
            self._domain.append(_within(speed, math.pi))
            self.limits += [self.v[i] >= -speed, self.v[i] <= speed] if 0 < speed < 1e30 else []

        self._model = self._pinocchio.Model(model)
        self._configuration = casadi.vertcat(*configuration)
        effort = casadi.SX.zeros(model.nv)
        effort[driven] = self.u
        effort -= casadi.DM(model.damping) * self.v  # which aba leaves out
        self._accelerations = self._pinocchio.aba(self._model, self._model.createData(), self._configuration, self.v,
                                                  effort)
        self.gravity = self._pinocchio.computeGeneralizedGravity(self._model, self._model.createData(),
                                                                 self._configuration)[driven]
        _require_inertia(file, self.joints, casadi.Function("a", [self.q, self.v, self.u], [self._accelerations]))

    def _placement(self, frame: str) -> Any:
        if not self._model.existFrame(frame):
            names = ", ".join(dict.fromkeys(each.name for each in self._model.frames))
            raise InputError(f"the robot has no link or joint '{frame}'. Choose from: {names}.")
        data = self._model.createData()
        self._pinocchio.framesForwardKinematics(self._model, data, self._configuration)
        return data.oMf[[each.name for each in self._model.frames].index(frame)].copy()

    def position(self, frame: str) -> Any:
        """Of a link or a joint, in the base's coordinates."""
        return self._casadi.SX(self._placement(frame).translation)

    def rotation(self, frame: str) -> Any:
        """The matrix whose columns are the axes of a link or a joint, in the base's coordinates."""
        return self._casadi.SX(self._placement(frame).rotation)

    def velocity(self, frame: str) -> Any:
        """The rate of its position."""
        return self._casadi.jtimes(self.position(frame), self.q, self.v)


def _limit(model: Any, name: str, name_in_version_3: str) -> Any:
    return np.asarray(getattr(model, name if hasattr(model, name) else name_in_version_3))


def _within(limit: float, fallback: float) -> list[float]:
    return [-limit, limit] if 0 < limit < 1e30 else [-fallback, fallback]


def _require_simple_joints(file: str) -> None:
    try:
        joints = ElementTree.parse(file).getroot().findall("joint")
    except ElementTree.ParseError as error:
        raise InputError(f"{file}: this is no XML: {error}. Give a URDF file, and run xacro first if it has macros.")
    for joint in joints:
        if joint.get("type") not in _JOINT_TYPES:
            raise InputError(f"{file}: the joint '{joint.get('name')}' is {joint.get('type')}. Write it as a chain of "
                             "revolute, continuous and prismatic joints.")
        if joint.find("mimic") is not None and joint.get("type") != "fixed":
            raise InputError(f"{file}: the joint '{joint.get('name')}' mimics another. Make it fixed, or remove its "
                             "<mimic>.")


def _require_inertia(file: str, joints: Sequence[str], accelerations: Any) -> None:
    if not np.isfinite(accelerations(0.3, 0, 0).full()).all():
        raise InputError(f"{file}: one of the joints {', '.join(joints)} moves no mass. Give its link an <inertial>.")


def urdf_keys(file: PathLike, passive: Sequence[str], keys: Mapping[str, Any]) -> dict[str, Any]:
    robot = Robot(existing(file), passive)
    for key in {"states", "controls", "dynamics", "update"} & set(keys):
        raise InputError(f"the robot gives the {key}. Remove that key.")
    return {"states": [robot.q, robot.v], "controls": robot.u, "dynamics": [robot.v, robot._accelerations],
            "domain": robot._domain, "bounds": robot._bounds,
            **{key: each(robot) if callable(each) and not converter_of(each) else each for key, each in keys.items()}}
