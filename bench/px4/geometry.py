"""The rotors as PX4's parameters describe them, beside those of the vehicle that flies."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from bench.px4.parameters import FLIP, Parameters, geometry_of, units_of, used_axes
from nodes.model.actuation import allocation_matrix
from nodes.model.quantities import Array
from nodes.model.vehicle import Vehicle

SAME_SHARE, SAME_ANGLE = 0.05, 1.0  # of a length or a coefficient, and degrees
SPIN_COST = 0.01  # so little that the spin tells apart only rotors in one place


@dataclass(frozen=True)
class Geometry:
    """A row for each motor, in PX4's frame."""

    hubs: Array
    axes: Array
    thrusts: Array  # CT
    ratios: Array  # KM

    @classmethod
    def of(cls, parameters: Parameters) -> "Geometry":
        def columns(*names: str) -> Array:
            motors = range(int(parameters["CA_ROTOR_COUNT"]))
            return np.array(
                [[parameters[f"CA_ROTOR{i}_{n}"] for n in names] for i in motors], float
            )

        axes = columns("AX", "AY", "AZ")
        lengths = np.linalg.norm(axes, axis=1, keepdims=True)
        axes = np.divide(axes, lengths, np.zeros_like(axes), where=lengths > 0)
        return cls(columns("PX", "PY", "PZ"), axes, *columns("CT", "KM").T)

    @property
    def effect(self) -> Array:
        """6 × N: the force and the moment of each motor at full thrust."""
        return allocation_matrix(self.hubs, self.axes, self.thrusts, -self.thrusts * self.ratios)

    def reordered(self, motors: list[int]) -> "Geometry":
        return Geometry(
            self.hubs[motors], self.axes[motors], self.thrusts[motors], self.ratios[motors]
        )

    def features(self) -> Array:
        """What tells a rotor from its neighbours, whatever the vehicle's size."""
        across = self.hubs[:, :2] / (np.linalg.norm(self.hubs[:, :2], axis=1).mean() or 1.0)
        return np.column_stack([across, self.axes / 4, SPIN_COST * np.sign(self.ratios)])


def motors_of(vehicle: Vehicle, parameters: Parameters) -> list[int]:
    """For each of the vehicle's rotors, the motor of PX4 that is nearest to its place."""
    ours, theirs = (Geometry.of(each).features() for each in (geometry_of(vehicle), parameters))
    costs = np.sum((ours[:, None] - theirs[None]) ** 2, axis=2)
    return [int(motor) for motor in linear_sum_assignment(costs)[1]]


def differences(vehicle: Vehicle, parameters: Parameters) -> list[str]:
    """For each way in which PX4's rotors differ from the vehicle's, the worst of them."""
    motors = motors_of(vehicle, parameters)
    ours, theirs = Geometry.of(geometry_of(vehicle)), Geometry.of(parameters).reordered(motors)
    found = []
    if opposed := sorted(np.array(motors)[ours.ratios * theirs.ratios < 0]):
        found.append(f"{', '.join(f'CA_ROTOR{m}_KM' for m in opposed)}: the opposite spin")
    apart = np.linalg.norm(ours.hubs - theirs.hubs, axis=1)
    if apart.max() > SAME_SHARE * np.linalg.norm(ours.hubs, axis=1).mean():
        found.append(f"CA_ROTOR{motors[apart.argmax()]} is {apart.max():.2f} m from its rotor")
    turned = np.degrees(np.arccos(np.clip(np.sum(ours.axes * theirs.axes, axis=1), -1, 1)))
    if turned.max() > SAME_ANGLE:
        found.append(f"the axis of CA_ROTOR{motors[turned.argmax()]} is {turned.max():.0f}° off")
    for name, right, given in (
        ("CT", ours.thrusts, theirs.thrusts),
        ("KM", ours.ratios, theirs.ratios),
    ):
        excess = np.abs(np.abs(given) - np.abs(right)) - SAME_SHARE * np.abs(right)
        if excess[i := excess.argmax()] > 0:
            found.append(f"CA_ROTOR{motors[i]}_{name} is {given[i]:.3g}, not {right[i]:.3g}")
    return found


class ThrustMap:
    """From a force on the vehicle to the thrust that PX4 must be asked for, with its parameters.

    A rotor's thrust goes with the square of its output. PX4 takes it to go with
    `curve` × output² + (1 − `curve`) × output, where `curve` is THR_MDL_FAC.
    """

    def __init__(self, vehicle: Vehicle, parameters: Parameters) -> None:
        real = Geometry.of(geometry_of(vehicle)).effect
        believed = Geometry.of(parameters).reordered(motors_of(vehicle, parameters)).effect
        self._shares = np.linalg.pinv(real * used_axes(real)[:, None])[:, :3] * FLIP
        units = units_of(believed)
        mixing = np.linalg.pinv(believed * used_axes(believed)[:, None])
        # N × 3: each rotor's share for a unit about each of the bench's axes, if the curve is 1.
        self.turning = (mixing * units)[:, 3:] * FLIP
        per_newton = np.divide(FLIP, units[:3], np.zeros(3), where=units[:3] > 0)
        self._thrust = per_newton[:, None] * believed[:3]
        curve = parameters["THR_MDL_FAC"]
        self._curve = curve if 0 < curve <= 1 else 0.0  # PX4 ignores any other

    def thrust(self, force: Array) -> Array:
        """Both are in the bench's body frame."""
        shares = self._shares @ force  # of each rotor's greatest thrust
        outputs = np.sqrt(np.maximum(shares, 0))
        return self._thrust @ (self._curve * shares + (1 - self._curve) * outputs)

    def slope(self, weight: float) -> float:
        """In hover, how far PX4's command to a motor must move for a share of its thrust."""
        output = np.sqrt(self._shares[:, 2].max() * weight)
        return float(self._curve + (1 - self._curve) / (2 * output))
