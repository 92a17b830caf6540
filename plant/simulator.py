"""The simulated vehicle: rotor speeds in, sensor readings out."""

import math
from collections.abc import Sequence

from nodes.model import angles, inertia
from nodes.model.curve import Curve
from nodes.model.quantities import GRAVITY
from nodes.model.surfaces import Surface
from nodes.model.vehicle import Vehicle
from nodes.runtime.faults import Faults
from nodes.runtime.messages import Imu, Mocap, Truth
from plant.body import LEG_FREQUENCY, Body
from plant.disturbances import Disturbances
from plant.real_imu import RealImu
from plant.real_rotors import rotors_for
from plant.sensors import ImuSensor, MocapSensor
from plant.settings import PlantSettings
from plant.tool import Tool


class Simulator:
    """It starts on the floor below the reference, or held in the air until the reference starts."""

    def __init__(
        self,
        vehicle: Vehicle,
        settings: PlantSettings,
        reference: Curve,
        period: float,
        seed: int,
        faults: Faults,
        surfaces: Sequence[Surface] = (),
    ) -> None:
        settings = settings.effective()
        moments, axes = inertia.principal(vehicle.inertia, vehicle.products)
        x, y, z = (settings.inertia_factor * moment for moment in moments)
        self._mass, self._inertia = vehicle.mass * settings.mass_factor, (x, y, z)
        tool = Tool(vehicle, surfaces) if surfaces and vehicle.tool else None
        self.body = Body(self._mass, self._inertia, vehicle.gear_height, period, tool, axes)
        self.rotors = rotors_for(vehicle, settings, period)
        self._imu = ImuSensor(vehicle.imu, settings, period, seed, faults)
        if RealImu.is_wanted(settings):
            self._imu.real = RealImu(vehicle, settings, period, seed, self.rotors.speed_hz)
        self._mocap = MocapSensor(vehicle.mocap, settings, period, seed, faults)
        self._world = Disturbances(faults, settings.centre_of_mass, len(vehicle.rotors), period)
        self._release, self._release_at = settings.release, reference.start - 1e-9
        self._payload = 0.0

        x, y, z, _, _, yaw = reference.first[0].tolist()
        if self._release:
            dx, dy, dz = self._release.offset
            self.body.place((x + dx, y + dy, z + dz), angles.quaternion(self._release.rpy_deg))
        else:
            standing = vehicle.gear_height - GRAVITY / LEG_FREQUENCY**2
            self.body.place((x, y, standing), angles.quaternion((0, 0, math.degrees(yaw))))
            for _ in range(round(0.5 / period)):  # let the legs settle
                self.body.step((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))

    def sense(self, tick: int, t: float) -> tuple[Imu | None, list[Mocap], Truth]:
        """Call once before each `advance`."""
        body, sensor = self.body, self._imu
        imu = sensor.measure(tick, t, body)
        truth = Truth(
            tick,
            t,
            body.position,
            body.velocity,
            body.attitude,
            sensor.rate,
            self.rotors.speed_hz.tolist(),
            sensor.gyro_bias,
            sensor.accel_bias,
        )
        truth.contact = body.contact
        return imu, self._mocap.measure(tick, t, body), truth

    def advance(self, tick: int, t: float, speed_hz: Sequence[float]) -> None:
        """Fly one period from `t` with this command."""
        world, body = self._world, self.body
        if world.faults and world.update(tick, t):
            self.rotors.health = world.health
            if world.payload != self._payload:
                self._payload = world.payload
                body.set_mass(self._mass + world.payload, self._inertia)
        if self._release and t >= self._release_at:
            spin = tuple((angles.matrix(body.attitude) @ self._release.rate).tolist())
            body.place(body.position, body.attitude, self._release.velocity, spin)
            self._release = None
        force, moment = self.rotors.step(speed_hz, body, world.centre, world.wind)
        if not self._release:
            body.step(force, moment)

    def close(self) -> None:
        self.body.close()
