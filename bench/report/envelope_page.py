"""The forces that a vehicle's rotors can give, with its declared set drawn inside them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from bench.report import greatest_push
from bench.report.page import Html, document, table, tag
from bench.report.plots import BLACK, axis, colour, figure, line
from nodes.allocator.degraded import without
from nodes.model import polytope
from nodes.model.quantities import Array
from nodes.model.vehicle import Vehicle

CIRCLE = np.linspace(0, 2 * np.pi, 361)
NOT_FLOWN = "No landing with a dead rotor was flown."
X, Y, Z = np.eye(3)
WAYS = {
    "lateral force along +x": X,
    "lateral force along −x": -X,
    "lateral force along +y": Y,
    "lateral force along −y": -Y,
    "more thrust": Z,
    "less thrust": -Z,
}


class Envelope:
    def __init__(self, vehicle: Vehicle, reserve: float) -> None:
        self.vehicle, self.reserve = vehicle, reserve
        actuation = vehicle.actuation()
        self.faces = polytope.force_faces(actuation)
        self.reserved = polytope.force_faces(actuation, reserve)
        self.hover = vehicle.weight * Z
        self.least = vehicle.weight - polytope.reach(self.faces, self.hover, -Z)
        self.most = vehicle.weight + polytope.reach(self.faces, self.hover, Z)

    def declared(self, thrust: Array) -> Array:
        """The lateral force that the vehicle's file allows at each thrust."""
        if cone := self.vehicle.cone_deg:
            return math.tan(math.radians(cone)) * thrust
        return np.full(np.shape(thrust), self.vehicle.lateral_limit)

    @property
    def headings(self) -> tuple[str, str, str]:
        return "in a hover", "with no moment", f"keeping {self.reserve:g} N·m in hand"

    def figures(self) -> list[tuple[str, ...]]:
        weight, both = self.vehicle.weight, (self.faces, self.reserved)
        rows = [
            ("greatest safe r_xy", *(f"{polytope.safe_radius(f, weight):.2f} N" for f in both)),
            (
                "greatest safe tilt",
                *(f"{math.degrees(polytope.safe_tilt(f, weight)):.1f}°" for f in both),
            ),
        ]
        for label, way in WAYS.items():
            rows.append((label, *(f"{polytope.reach(f, self.hover, way):.2f} N" for f in both)))
        return rows + greatest_push.rows(self.vehicle, (0.0, self.reserve))

    def judgement(self) -> str:
        declared = float(self.declared(np.array(self.vehicle.weight)))
        if not declared:
            return "The vehicle declares no lateral_limit or cone_deg."
        fits = declared <= polytope.safe_radius(self.faces, self.vehicle.weight) + 1e-6
        return (
            f"The declared {'cone' if self.vehicle.cone_deg else 'cylinder'} "
            f"allows {declared:.2f} N in a hover, "
            + ("which the rotors can give." if fits else "which is MORE than the rotors can give.")
        )

    def with_a_rotor_lost(self) -> str:
        vehicle = self.vehicle
        actuation = vehicle.actuation()
        left = [without(n + 1, actuation, vehicle.weight) for n in range(len(vehicle.rotors))]
        if needed := [str(n) for n, remainder in enumerate(left, 1) if not remainder.flies]:
            return (
                f"It CANNOT fly if one rotor fails, of these: {', '.join(needed)}. The rest can't "
                "lift it with no moment."
            )
        lean = max(math.degrees(remainder.lean) for remainder in left)
        return (
            f"If any one rotor fails, the rest can bear it, leaning by up to {lean:.0f}°. "
            "That is a calculation, and doesn't show that it lands."
        )


def envelope_page(envelope: Envelope, landings: Sequence[str] = (NOT_FLOWN,)) -> str:
    """`landings` says how its flights with a dead rotor went."""
    name = envelope.vehicle.name
    return document(
        f"{name}: force envelope",
        tag("h1", f"{name}: force envelope"),
        tag("p", "Computed or simulated from the vehicle file, not measured.", css="source"),
        tag("p", envelope.judgement()),
        tag("p", greatest_push.account(envelope.vehicle)),
        tag("p", envelope.with_a_rotor_lost()),
        *(tag("p", sentence) for sentence in landings),
        table(envelope.headings, envelope.figures()),
        *_solid(envelope),
        _section(envelope, "Section at hover thrust", 0, 1),
        _section(envelope, "Section along x", 0, 2),
        _section(envelope, "Section along y", 1, 2),
    )


def _solid(envelope: Envelope) -> list[Html]:
    """Nothing for a vehicle whose forces fill no volume."""
    normals, limits = envelope.faces[:, :3], envelope.faces[:, 3]
    sizes = np.linalg.norm(normals, axis=1)
    *inside, depth = linprog(
        [0, 0, 0, -1], np.column_stack([normals, sizes]), limits, bounds=(None, None)
    ).x
    if depth < 1e-6:
        return []
    corners = HalfspaceIntersection(
        np.column_stack([normals, -limits]), np.array(inside)
    ).intersections
    thrust = np.repeat(envelope.vehicle.weight * np.array([0.75, 1.25]), 61)
    around, radius = np.tile(CIRCLE[::6], 2), np.maximum(envelope.declared(thrust), 0.02)
    declared = np.column_stack([radius * np.cos(around), radius * np.sin(around), thrust])
    meshes = []
    for label, points, shade, opacity in (
        ("what the rotors can give", corners, colour(2), 0.25),
        ("declared, within 25 % of hover thrust", declared, colour(0), 1.0),
    ):
        columns = [*points.T.tolist(), *ConvexHull(points).simplices.T.tolist()]
        style = {"color": shade, "opacity": opacity, "flatshading": True, "showlegend": True}
        meshes.append(
            {"type": "mesh3d", "name": label, **dict(zip("xyzijk", columns, strict=True)), **style}
        )
    scene = {f"{n}axis": {"title": {"text": f"u{i}, N"}} for i, n in enumerate("xyz", 1)}
    view = {"aspectmode": "data", "camera": {"eye": {"x": 2.6, "y": 2.0, "z": 0.6}}}
    return [figure("Body forces with no moment", meshes, 560, scene=scene | view)]


def _section(envelope: Envelope, title: str, across: int, up: int) -> Html:
    ways = np.outer(np.cos(CIRCLE), np.eye(3)[across]) + np.outer(np.sin(CIRCLE), np.eye(3)[up])

    def edge(faces: Array) -> tuple[Array, Array]:
        reaches = np.array([polytope.reach(faces, envelope.hover, way) for way in ways])
        points = envelope.hover + ways * reaches[:, None]
        return points[:, across], points[:, up]

    _, free, reserved = envelope.headings
    traces = [
        line(free, *edge(envelope.faces), colour(2), fill="toself", fillcolor="#0072b222"),
        line(reserved, *edge(envelope.reserved), colour(2), "dot"),
    ]
    if up == 2:
        y = np.array([envelope.least, envelope.most])[[0, 1, 1, 0, 0]]
        x = envelope.declared(y) * (1, 1, -1, -1, 1)
    else:
        x, y = envelope.declared(envelope.hover[2:]) * (np.cos(CIRCLE), np.sin(CIRCLE))
    traces.append(line("declared", x, y, colour(0)))
    point = {"mode": "markers", "marker": {"color": BLACK, "size": 8}}
    traces.append({"name": "hover", "x": [0], "y": [envelope.hover[up]], **point})
    return figure(
        title,
        traces,
        420,
        xaxis=axis(f"u{across + 1}, N", constrain="domain"),
        yaxis=axis(f"u{up + 1}, N", scaleanchor="x"),
    )
