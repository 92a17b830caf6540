"""A rigid body above a floor, in PyBullet."""

import math

from nodes.model import angles
from nodes.model.clearance import feet
from nodes.model.quantities import GRAVITY, IDENTITY, ZERO, Quat, Vec3
from plant.bullet import pybullet
from plant.bullet_tool import BulletTool, tip_link
from plant.legs import FRICTION, leg_for
from plant.tool import UNTOUCHED, Tool

BASE = -1
HEADROOM = 0.05  # m, well over the distance at which PyBullet keeps a contact point


class BulletBody:
    """The attributes hold the true state. `spin` is the angular velocity in the world frame.

    `inertia` is about the principal axes, whose attitude on the body is `axes`. PyBullet takes
    and gives the attitude of those.
    """

    def __init__(
        self,
        mass: float,
        inertia: Vec3,
        gear_height: float,
        period: float,
        tool: Tool | None = None,
        axes: Quat = IDENTITY,
    ) -> None:
        self._axes = None if axes == IDENTITY else axes
        self._client = client = pybullet.connect(pybullet.DIRECT)
        here = {"physicsClientId": client}
        pybullet.setGravity(0, 0, -GRAVITY, **here)
        pybullet.setTimeStep(period, **here)
        # Any higher, no foot can reach the floor, and looking for one is a third of a step's cost.
        self._out_of_reach = math.hypot(*feet(gear_height)[0]) + gear_height + HEADROOM
        self._meets_floor = True
        self._floor = floor = pybullet.createMultiBody(
            0, pybullet.createCollisionShape(pybullet.GEOM_PLANE, **here), **here
        )
        pybullet.changeDynamics(floor, BASE, lateralFriction=1.0, **here)
        # Four balls: a box's contact points come and go, which makes it hop while at rest.
        gear = pybullet.createCollisionShapeArray(
            [pybullet.GEOM_SPHERE] * 4,
            radii=[gear_height] * 4,
            collisionFramePositions=feet(gear_height),
            **here,
        )
        links = tip_link(tool, client) if tool else {}
        self._id = pybullet.createMultiBody(
            mass, gear, baseInertialFrameOrientation=(*axes[1:], axes[0]), **links, **here
        )
        self._tool = tool and BulletTool(tool, self._id, floor, client)
        self.contact: tuple[float, ...] = UNTOUCHED if tool else ()  # as in `Truth`
        leg = leg_for(mass)
        # By default PyBullet damps all motion and clamps velocities at 100.
        pybullet.changeDynamics(
            self._id,
            BASE,
            linearDamping=0.0,
            angularDamping=0.0,
            maxJointVelocity=1e4,
            lateralFriction=FRICTION,
            contactStiffness=leg.stiffness,
            contactDamping=leg.damping,
            **here,
        )
        self.set_mass(mass, inertia)
        self.place((0.0, 0.0, gear_height), (1.0, 0.0, 0.0, 0.0))

    def remove_floor(self) -> None:
        self._out_of_reach = -math.inf

    def set_mass(self, mass: float, inertia: Vec3) -> None:
        """The inertia goes with it, or PyBullet would derive one from the collision shape."""
        for change in ({"mass": mass}, {"localInertiaDiagonal": inertia}):
            pybullet.changeDynamics(self._id, BASE, physicsClientId=self._client, **change)

    def place(
        self, position: Vec3, attitude: Quat, velocity: Vec3 = ZERO, spin: Vec3 = ZERO
    ) -> None:
        if self._axes:
            attitude = angles.product(attitude, self._axes)
        xyzw = (*attitude[1:], attitude[0])
        pybullet.resetBasePositionAndOrientation(self._id, position, xyzw, self._client)
        pybullet.resetBaseVelocity(self._id, velocity, spin, self._client)
        self._read()

    def step(self, force: Vec3, moment: Vec3) -> None:
        """Advance one period under a world-frame force at the centre of mass, and a moment."""
        body, client, world = self._id, self._client, pybullet.WORLD_FRAME
        if (self.position[2] < self._out_of_reach) is not self._meets_floor:
            self._meets_floor = meets = not self._meets_floor
            pybullet.setCollisionFilterPair(body, self._floor, BASE, BASE, meets, client)
        pybullet.applyExternalForce(body, BASE, force, self.position, world, client)
        pybullet.applyExternalTorque(body, BASE, moment, world, client)
        if self._tool:
            self._tool.prepare(self.position, self.attitude)
        pybullet.stepSimulation(client)
        if self._tool:
            self.contact = self._tool.contact()
        self._read()

    def close(self) -> None:
        pybullet.disconnect(self._client)

    def _read(self) -> None:
        position, (x, y, z, w) = pybullet.getBasePositionAndOrientation(self._id, self._client)
        velocity, spin = pybullet.getBaseVelocity(self._id, self._client)
        self.position: Vec3 = position
        self.attitude: Quat = (w, x, y, z)
        if self._axes:
            self.attitude = angles.relative(self.attitude, self._axes)
        self.velocity: Vec3 = velocity
        self.spin: Vec3 = spin
