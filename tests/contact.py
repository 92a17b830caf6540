"""Pieces of scenarios that touch things."""

import bench

REALISTIC = {"plant.realistic": True}
WALL = {"position": [1, 0, 1], "normal": [-1, 0, 0]}
CEILING = {"position": [0, 0, 1.5], "normal": [0, 0, -1]}
BARE = {"checks": [], "controller.force_set": None, "controller.admittance": None}


def admittance(mass, damping, stiffness, **more):
    return {
        "controller.admittance": {"mass": mass, "damping": damping, "stiffness": stiffness, **more}
    }


def into_the_wall(depth, seconds=6):
    """The tip's reference goes this far into `push`'s wall, with no force asked for."""
    points = [{"t": 2, "position": [1 + depth, 0, 1]}, {"t": seconds}]
    return BARE | {"reference.points": points, "reference.force": None}


def pressing_at(position, force=3, duration=4, **more):
    hover = {"kind": "hover", "point": "tool", "position": position, "duration": duration}
    return {"checks": [], "reference": {**hover, "force": force, **more}}


def fly(*settings, scenario="push", **options):
    return bench.run(scenario, {k: v for each in settings for k, v in each.items()}, **options)


def between(run, signal, start, end):
    return run[signal][(run["t"] >= start) & (run["t"] <= end)]


def failed(run):
    return [check["name"] for check in run.summary["checks"] if not check["passed"]]
