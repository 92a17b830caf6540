"""PyBullet's window. It only draws the estimated pose, so it can't hold up the loop."""

import math
import select
import socket
import time

import numpy as np

from nodes.errors import BadInput
from nodes.model.surfaces import Surface
from nodes.model.vehicle import Vehicle
from nodes.runtime.scheduling import Placement, give_way
from nodes.runtime.supervisor_link import SupervisorLink, read_note
from scenarios.schema import Scenario
from scenarios.warnings import has_pybullet

if has_pybullet():
    from plant.bullet import pybullet, silenced

FRAME_SECONDS = 0.025
ENDLESS = (3.0, 3.0)  # m that are drawn of a surface with no size
SPIN_COLOURS = {1: (0.84, 0.37, 0.0, 1.0), -1: (0.0, 0.45, 0.7, 1.0)}


def main(supervisor: SupervisorLink, scenario: Scenario, poses: int, placement: Placement) -> None:
    if not has_pybullet():
        raise BadInput(
            "--gui needs PyBullet, which isn't installed. Use the report's 3D replay, or compile "
            'it with `pip install ".[bullet]"`.'
        )
    placement.apply()
    give_way()
    line = socket.socket(fileno=poses)
    with silenced(1):
        pybullet.connect(pybullet.GUI)
        pybullet.configureDebugVisualizer(pybullet.COV_ENABLE_GUI, 0)
        pybullet.resetDebugVisualizerCamera(2.6, 25, -20, (0, 0, 0.6))
        floor = pybullet.createVisualShape(
            pybullet.GEOM_BOX,
            halfExtents=(4, 4, 0.005),
            rgbaColor=(0.85, 0.85, 0.85, 1),
            specularColor=(0, 0, 0),
        )
        pybullet.createMultiBody(0, -1, floor, (0, 0, -0.005))
        for surface in scenario.surfaces:
            _draw_surface(surface)
        body = _draw(scenario.vehicle)
        while not supervisor.released and pybullet.isConnected():
            waiting = []
            while select.select([line], [], [], 0)[0] and (note := read_note(line)):
                waiting.append(note)
            for note in waiting[-8:]:  # any more, and it has fallen behind
                w, x, y, z = note["attitude"]
                try:
                    pybullet.resetBasePositionAndOrientation(body, note["position"], (x, y, z, w))
                except pybullet.error:  # the window was closed
                    return
                time.sleep(FRAME_SECONDS * 0.9)
            time.sleep(0.005)


def _draw_surface(surface: Surface) -> None:
    """Its lean and heading put a box's x axis along its height, and its y axis along its width."""
    (width, height), (x, y, z) = surface.size or ENDLESS, surface.outwards.tolist()
    turn = (0, math.atan2(math.hypot(x, y), z), math.atan2(y, x) if x or y else math.pi / 2)
    shape = pybullet.createVisualShape(
        pybullet.GEOM_BOX,
        halfExtents=(height / 2, width / 2, 0.002),
        rgbaColor=(0.8, 0.66, 0.47, 0.6),
    )
    pybullet.createMultiBody(0, -1, shape, surface.position, pybullet.getQuaternionFromEuler(turn))


def _draw(vehicle: Vehicle) -> int:
    """A hub, and an arm and a tilted disc for each rotor, and any tool."""
    placed = [rotor.placement() for rotor in vehicle.rotors]
    span = max(math.hypot(*position) for position, _ in placed) or 0.1
    parts = []
    for rotor, (position, axis) in zip(vehicle.rotors, placed, strict=True):
        parts.append((position, axis, 0.35 * span, 0.008, SPIN_COLOURS[rotor.spin]))
        parts.append((position / 2, position, 0.012, math.hypot(*position), (0.2, 0.2, 0.2, 1)))
    if vehicle.tip:
        tip = np.array(vehicle.tip)
        parts.append((tip / 2, tip, 0.006, math.hypot(*tip), (0.6, 0.1, 0.5, 1)))
    shapes, turns = [], []
    for _, (x, y, z), radius, length, colour in parts:
        shape = {"radius": radius, "length": length, "rgbaColor": colour}
        shapes.append(pybullet.createVisualShape(pybullet.GEOM_CYLINDER, **shape))
        lean = (0, math.atan2(math.hypot(x, y), z), math.atan2(y, x))
        turns.append(pybullet.getQuaternionFromEuler(lean))
    n = len(parts)
    hub = pybullet.createVisualShape(
        pybullet.GEOM_SPHERE, 0.18 * span, rgbaColor=(0.2, 0.2, 0.2, 1)
    )
    return int(
        pybullet.createMultiBody(
            baseVisualShapeIndex=hub,
            basePosition=(0, 0, vehicle.gear_height),
            linkMasses=[0] * n,
            linkCollisionShapeIndices=[-1] * n,
            linkVisualShapeIndices=shapes,
            linkPositions=[part[0].tolist() for part in parts],
            linkOrientations=turns,
            linkInertialFramePositions=[(0, 0, 0)] * n,
            linkInertialFrameOrientations=[(0, 0, 0, 1)] * n,
            linkParentIndices=[0] * n,
            linkJointTypes=[pybullet.JOINT_FIXED] * n,
            linkJointAxis=[(0, 0, 1)] * n,
        )
    )
