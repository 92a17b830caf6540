"""The scene that `replay.js` draws: the vehicle with its tool, the reference, and any surfaces."""

from typing import Any

import numpy as np

from bench.report.page import Html, asset, data_block, join, tag
from bench.results.run import Run
from nodes.model.clearance import rims
from nodes.model.quantities import Array
from nodes.model.surfaces import Surface

FRAMES_PER_SECOND, MOST_FRAMES = 30, 4000
RIM_POINTS = 24
ARROW = 2.0  # arms, for the greatest force that lasts


def replay_view(run: Run) -> Html:
    t, vehicle = run["t"], run.plan.scenario.vehicle
    count = int(min(MOST_FRAMES, (t[-1] - t[0]) * FRAMES_PER_SECOND + 2))
    rows = np.linspace(0, len(t) - 1, count).astype(int)
    poses, references = (
        np.nan_to_num(np.hstack([run[f"{kind}position"][rows], run[f"{kind}attitude"][rows]]))
        for kind in ("", "ref_")
    )
    span, rotors = vehicle.arm, []
    discs = zip(vehicle.rotors, vehicle.placements()[0], rims(vehicle, RIM_POINTS), strict=True)
    for rotor, hub, rim in discs:  # at the size that strikes are found with
        closed = np.vstack([rim, rim[:1]]).round(3).tolist()
        rotors.append({"hub": hub.tolist(), "rim": closed, "spin": rotor.spin})
    low, high = references[:, :3].min(axis=0), references[:, :3].max(axis=0)
    scene: dict[str, Any] = {
        "t": t[rows].round(3).tolist(),
        "poses": poses.round(4).tolist(),
        "references": references.round(4).tolist(),
        "rotors": rotors,
        "span": span,
        "centre": ((low + high) / 2 + (0, 0, span / 2)).tolist(),
        "radius": float(np.max((high - low) * (0.3, 0.3, 0.5))) + 1.6 * span,
    }
    scene |= _contact(run, rows, references[:, :3])
    # It opens at the hardest push, or else at the greatest tilt, and then at the greatest height.
    tilts = np.linalg.norm(poses[:, 4:6], axis=1) + 0.01 * poses[:, 2]
    pushes = run["contact_force"][rows]
    opening = int(np.argmax(pushes if pushes.any() else tilts))
    slider = Html(
        f'<input id="slider" type="range" aria-label="time" max="{count - 1}" value="{opening}">'
    )
    controls = (tag("button", "Play", id="play"), slider, tag("output", id="clock"))
    arrow = "The arrow is the force on the tool. " if pushes.any() else ""
    note = f"Dashed axes are the reference pose. {arrow}Drag to turn, Ctrl and scroll to zoom."
    return join(
        [
            tag("canvas", id="view", width=2200, height=760),
            tag("div", *controls, css="controls"),
            tag("p", note, css="note"),
            data_block(scene, id="scene"),
            tag("script", asset("replay.js")),
        ]
    )


def _contact(run: Run, rows: Any, path: Array) -> dict[str, Any]:
    scenario, forces = run.plan.scenario, run["tip_force"][rows]
    sizes = np.linalg.norm(forces, axis=1)
    usual = np.percentile(sizes[sizes > 0], 90) if sizes.any() else 1.0
    reach = 1.5 * scenario.vehicle.arm
    return {
        "surfaces": [_corners(each, path, reach).round(3).tolist() for each in scenario.surfaces],
        "tool": scenario.vehicle.tip,
        "forces": forces.round(2).tolist() if sizes.any() else None,
        "metresPerNewton": ARROW * scenario.vehicle.arm / usual,
    }


def _corners(surface: Surface, path: Array, reach: float) -> Array:
    """Once round. Of one with no end, as much as the flight comes near, above the floor."""
    edges = np.array(surface.edges)
    if surface.size:
        low, high = np.outer((-0.5, 0.5), surface.size)
    else:
        spread = (path[path[:, 2] >= 0] - surface.position) @ edges.T
        low, high = (
            spread.min(axis=0, initial=np.inf) - reach,
            spread.max(axis=0, initial=-np.inf) + reach,
        )
        if edges[1, 2] > 0:
            low[1] = max(low[1], -surface.position[2] / edges[1, 2])
    offsets = np.array([low, (high[0], low[1]), high, (low[0], high[1]), low])
    corners: Array = surface.position + np.nan_to_num(offsets, posinf=0, neginf=0) @ edges
    return corners
