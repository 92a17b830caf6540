"""A tool's contact with the surfaces, in PyBullet.

Each surface is an endless plane, since a box would let a tip that sinks deep out at its back. A
board's plane is moved out of the way while the tip isn't over it.
"""

from typing import Any

import numpy as np

from nodes.model.quantities import IDENTITY, ZERO, Quat, Vec3
from plant.bullet import pybullet
from plant.tool import UNTOUCHED, Tool

TIP_LINK, BASE = 0, -1
TIP_RADIUS = 1e-3  # m, by which each plane is set back
RIGID = (
    1e12  # N/m. PyBullet puts two stiffnesses in series, adds dampings, and multiplies frictions
)
OUT_OF_THE_WAY = 1e4  # m
UNTURNED = (*IDENTITY[1:], IDENTITY[0])
NORMAL, NORMAL_FORCE = 7, 9  # the fields of a contact point
FRICTIONS = ((10, 11), (12, 13))  # each has a size and a direction


def tip_link(tool: Tool, client: int) -> dict[str, Any]:
    """Arguments for `createMultiBody`. A link has a stiffness of its own, apart from the legs'."""
    ball = pybullet.createCollisionShape(pybullet.GEOM_SPHERE, TIP_RADIUS, physicsClientId=client)
    link = {
        "Masses": 0.0,
        "CollisionShapeIndices": ball,
        "VisualShapeIndices": -1,
        "Positions": tool.tip,
        "Orientations": UNTURNED,
        "InertialFramePositions": ZERO,
        "InertialFrameOrientations": UNTURNED,
        "ParentIndices": 0,
        "JointTypes": pybullet.JOINT_FIXED,
        "JointAxis": (0.0, 0.0, 1.0),
    }
    return {f"link{name}": [value] for name, value in link.items()}


class BulletTool:
    def __init__(self, tool: Tool, body: int, floor: int, client: int) -> None:
        self._tool, self._body, self._client = tool, body, client
        here = {"physicsClientId": client}
        # Its solver would stop early, which is a noise that the test of stability can see.
        pybullet.setPhysicsEngineParameter(solverResidualThreshold=0.0, **here)
        rigid = {"lateralFriction": 1.0, "contactStiffness": RIGID, "contactDamping": 0.0}
        pybullet.changeDynamics(body, TIP_LINK, **rigid, **here)
        pybullet.setCollisionFilterPair(body, floor, TIP_LINK, BASE, False, **here)
        self._planes, self._in_place = [], [False] * len(tool.surfaces)
        for surface, damping in zip(tool.surfaces, tool.dampings, strict=True):
            normal = surface.outwards.tolist()
            shape = pybullet.createCollisionShape(pybullet.GEOM_PLANE, planeNormal=normal, **here)
            plane = pybullet.createMultiBody(0, shape, **here)
            pybullet.changeDynamics(
                plane,
                BASE,
                lateralFriction=surface.friction,
                contactStiffness=surface.stiffness,
                contactDamping=damping,
                **here,
            )
            pybullet.setCollisionFilterPair(body, plane, BASE, BASE, False, **here)
            self._planes.append(plane)
            self._move(len(self._planes) - 1, in_place=False)

    def prepare(self, position: Vec3, attitude: Quat) -> None:
        """Call it before each step."""
        for index, borne in enumerate(self._tool.borne_by(position, attitude)):
            if borne != self._in_place[index]:
                self._move(index, borne)

    def contact(self) -> tuple[float, ...]:
        """Over the last step, as `Truth.contact`."""
        x, y, z, pressing = UNTOUCHED
        for point in pybullet.getContactPoints(
            self._body, linkIndexA=TIP_LINK, physicsClientId=self._client
        ):
            pressing += point[NORMAL_FORCE]
            for size, direction in ((NORMAL_FORCE, NORMAL), *FRICTIONS):
                force, (a, b, c) = point[size], point[direction]
                x, y, z = x + force * a, y + force * b, z + force * c
        return x, y, z, pressing

    def _move(self, index: int, in_place: bool) -> None:
        surface, back = self._tool.surfaces[index], TIP_RADIUS if in_place else OUT_OF_THE_WAY
        position = (np.array(surface.position) - back * surface.outwards).tolist()
        pybullet.resetBasePositionAndOrientation(
            self._planes[index], position, UNTURNED, self._client
        )
        self._in_place[index] = in_place
