"""The scene that `replay.js` draws: the vehicle with its tilted rotors, and the reference pose."""

import numpy as np

from bench.report.page import Html, asset, data_block, join, tag
from bench.results.run import Run

FRAMES_PER_SECOND, MOST_FRAMES = 30, 4000


def replay_view(run: Run) -> Html:
    t, vehicle = run["t"], run.plan.scenario.vehicle
    count = int(min(MOST_FRAMES, (t[-1] - t[0]) * FRAMES_PER_SECOND + 2))
    rows = np.linspace(0, len(t) - 1, count).astype(int)
    poses, references = (
        np.nan_to_num(np.hstack([run[f"{kind}position"][rows], run[f"{kind}attitude"][rows]]))
        for kind in ("", "ref_")
    )
    placed = [rotor.placement() for rotor in vehicle.rotors]
    span = max(float(np.linalg.norm(hub)) for hub, _ in placed)
    circle = np.linspace(0, 2 * np.pi, 25)[:, None]
    rotors = []
    for rotor, (hub, axis) in zip(vehicle.rotors, placed, strict=True):
        across, along = np.linalg.svd(axis[None])[2][1:]
        rim = hub + 0.35 * span * (np.cos(circle) * across + np.sin(circle) * along)
        rotors.append({"hub": hub.tolist(), "rim": rim.round(3).tolist(), "spin": rotor.spin})
    low, high = references[:, :3].min(axis=0), references[:, :3].max(axis=0)
    scene = {
        "t": t[rows].round(3).tolist(),
        "poses": poses.round(4).tolist(),
        "references": references.round(4).tolist(),
        "rotors": rotors,
        "span": span,
        "centre": ((low + high) / 2 + (0, 0, span / 2)).tolist(),
        "radius": float(np.max((high - low) * (0.3, 0.3, 0.5))) + 1.6 * span,
    }
    opening = int(
        np.argmax(np.linalg.norm(poses[:, 4:6], axis=1) + 0.01 * poses[:, 2])
    )  # most tilted
    slider = Html(
        f'<input id="slider" type="range" aria-label="time" max="{count - 1}" value="{opening}">'
    )
    return join(
        [
            tag("canvas", id="view", width=2200, height=760),
            tag(
                "div",
                tag("button", "Play", id="play"),
                slider,
                tag("output", id="clock"),
                css="controls",
            ),
            tag(
                "p",
                "Dashed axes are the reference pose. Drag to turn, Ctrl and scroll to zoom.",
                css="note",
            ),
            data_block(scene, id="scene"),
            tag("script", asset("replay.js")),
        ]
    )
