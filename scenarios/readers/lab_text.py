"""Text formats with a layout of their own: Motive, Qualisys, telekyb3 and Crazyswarm."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.readers.delimited import cells_of, first_lines
from scenarios.readers.table import Loader, Table, in_memory
from scenarios.readers.text_columns import TextColumns

POLYNOMIAL_RATE, LONGEST_POLYNOMIAL = 100, 2000  # Hz, s
POLYNOMIAL_COLUMNS = 1 + 4 * 8  # a duration, and eight coefficients for each of four channels
QTM_BODY = 16  # columns: position, three angles, the residual, and the rotation matrix
QTM_POSITION, QTM_MATRIX = slice(3), slice(7, None)


def _picked(load: Loader, places: Sequence[int]) -> Loader:
    return lambda wanted: load([places[i] for i in wanted])


def motive(path: Path, text: str) -> list[Table]:
    """Its header has a row each for the columns' type, name, property and axis."""
    lines = first_lines(text)
    delimiter = lines[0].lstrip('"')[len("Format Version") :].lstrip('"')[:1] or ","
    rows = [[cell.strip() for cell in cells_of(line, delimiter)] for line in lines[:12]]
    about = dict(zip(rows[0][::2], rows[0][1::2], strict=False))
    last = next((i for i, row in enumerate(rows) if row[:1] == ["Frame"]), 0)
    if last < 4:
        raise BadInput(
            f"{path}: this Motive export's header is cut. Export it again, with its header."
        )
    kinds, names = [row for row in rows[1:last] if any(row)][:2]
    axes = [axis.upper() for axis in rows[last]]  # some releases have a small w
    columns = list(zip(kinds, names, rows[last - 1], axes, strict=False))
    bodies = dict.fromkeys(name for kind, name, _, _ in columns if kind == "Rigid Body")
    if not bodies:
        raise BadInput(
            f"{path}: this Motive export has markers only, and no rigid body, so it has no "
            "attitude. Create a rigid body in Motive, and export with Rigid Bodies on."
        )
    if about.get("Rotation Type", "Quaternion") != "Quaternion":
        raise BadInput(
            f"{path}: this Motive export has Euler angles. Export it with Rotation Type set "
            "to Quaternion."
        )
    load = TextColumns(path, text, delimiter, last + 1, rows[last], is_export=True)
    unit = about.get("Length Units", "")
    parts = [("Position", axis) for axis in "XYZ"] + [("Rotation", axis) for axis in "XYZW"]
    position = [f"Position {axis} [{unit}]" for axis in "XYZ"]
    headings = ["Time [s]", *position, *(f"Rotation {axis}" for axis in "XYZW")]
    tables = []
    for body in bodies:
        wanted = [("Rigid Body", body, *part) for part in parts]
        if not set(wanted) <= set(columns):
            raise BadInput(
                f"{path}: the body {body} lacks its position or rotation. Export it again."
            )
        tables.append(
            Table(
                path,
                "a Motive export",
                headings,
                _picked(load, [1, *map(columns.index, wanted)]),
                name=body,
                up_axis="y",
                faults=load.faults,
                recorded=True,
                is_tracker=True,
            )
        )
    return tables


def qualisys(path: Path, text: str) -> list[Table]:
    """The attitude is taken from the matrix, since a project can redefine the three angles."""
    rows = [line.rstrip("\t ").split("\t") for line in first_lines(text)]
    about = {row[0]: row[1:] for row in rows}
    if not about.get("BODY_NAMES"):
        raise BadInput(
            f"{path}: this Qualisys export has markers only, and no rigid body. Export its "
            "6DOF data, as _6D.tsv."
        )
    skip = next(
        (i for i, row in enumerate(rows) if re.match(r"-?\d", row[0]) and len(row) >= QTM_BODY),
        None,
    )
    if skip is None:
        raise BadInput(f"{path}: this Qualisys export has no frames. Export it again.")
    first, bodies = rows[skip], about["BODY_NAMES"]
    filled = [i for i, cell in enumerate(first) if cell.strip()]  # a blank column parts the bodies
    lead = len(filled) - QTM_BODY * len(bodies)  # the frame and the time, if they were exported
    if lead not in (0, 2):
        raise BadInput(
            f"{path}: row {skip + 1} doesn't have {QTM_BODY} columns for each body. Export it "
            "again."
        )
    numbered = [f"column {i + 1}" for i in range(len(first))]
    load = TextColumns(path, text, "\t", skip, numbered, is_export=True)

    def loader(places: list[int]) -> Loader:
        def read(wanted: Sequence[int]) -> tuple[Array, Array]:
            lines, values = load([*places[QTM_POSITION], *places[QTM_MATRIX], filled[1]])
            position, by_column, stamps = values[:, :3], values[:, 3:-1], values[:, -1]
            if len(lines) < int(about.get("NO_OF_FRAMES", ["0"])[0]):
                raise BadInput(
                    f"{path}: it has {len(lines)} of its {about['NO_OF_FRAMES'][0]} frames, "
                    "so it is cut. Export it again."
                )
            t = stamps if lead else np.arange(len(lines)) / float(about["FREQUENCY"][0])
            matrices = np.nan_to_num(by_column).reshape(-1, 3, 3).transpose(0, 2, 1)
            seen, turns = np.linalg.det(matrices) > 0.5, np.full((len(t), 4), np.nan)
            if seen.any():
                turns[seen] = Rotation.from_matrix(matrices[seen]).as_quat()
            return lines, np.column_stack([t, position, turns])[:, list(wanted)]

        return read

    headings = ["Time [s]", "X [mm]", "Y [mm]", "Z [mm]", "qx", "qy", "qz", "qw"]
    starts = range(lead, len(filled), QTM_BODY)
    note = "The quaternion is made from the matrix Rot[0] to Rot[8]."
    return [
        Table(
            path,
            "a Qualisys export",
            headings,
            loader(filled[at : at + QTM_BODY]),
            name=body,
            up_axis="z",
            notes=[note],
            faults=load.faults,
            recorded=True,
            is_tracker=True,
        )
        for body, at in zip(bodies, starts, strict=True)
    ]


def telekyb(path: Path, text: str, skip: int, names: list[str]) -> list[Table]:
    """LAAS's rotorcraft, pom and optitrack components. Their units are SI, and - is no value."""
    headings = [f"{n} [rad]" if n in ("roll", "pitch", "yaw") else n for n in names]
    if "posp" in names:  # pom's rates and accelerations are its estimates, in the world frame
        headings = [f"est_{n}" if re.fullmatch("[wa][xyz]", n) else n for n in headings]
    load = TextColumns(path, text, " ", skip, headings)
    table = Table(path, "a telekyb3 log", headings, load, up_axis="z", faults=load.faults)
    table = replace(table, sortable=True, recorded=True)
    if names[0] != "name":
        return [table]
    bodies = np.array([cells[0] for _, cells in load.rows()])

    def loader(body: str) -> Loader:
        def read(places: Sequence[int]) -> tuple[Array, Array]:
            lines, values = load(places)
            return lines[bodies == body], values[bodies == body]

        return read

    return [replace(table, load=loader(b), name=b) for b in dict.fromkeys(bodies.tolist())]


def crazyswarm(path: Path, text: str, skip: int, delimiter: str) -> list[Table]:
    """A row is a duration, and eight coefficients each for x, y, z and yaw, in rising powers."""
    headings = cells_of(first_lines(text)[skip - 1], delimiter)
    lines, pieces = TextColumns(path, text, delimiter, skip, headings)(range(POLYNOMIAL_COLUMNS))
    wrong = ~(np.isfinite(pieces).all(axis=1) & (pieces[:, 0] > 0))
    if wrong.any() or not 0 < pieces[:, 0].sum() <= LONGEST_POLYNOMIAL:
        where = f"row {lines[wrong.argmax()]:.0f}: " if wrong.any() else ""
        raise BadInput(
            f"{path}: {where}each piece needs a duration and 32 coefficients, and all "
            f"together {LONGEST_POLYNOMIAL} s at most. Correct it."
        )
    knots = np.append(0, np.cumsum(pieces[:, 0]))
    t = np.linspace(0, knots[-1], round(knots[-1] * POLYNOMIAL_RATE) + 2)
    piece = np.minimum(np.searchsorted(knots, t, "right"), len(pieces)) - 1
    powers = (t - knots[piece])[:, None] ** np.arange(8)
    values = np.einsum("ncp,np->cn", pieces[piece, 1:].reshape(-1, 4, 8), powers)
    headings = ["t [s]", "x [m]", "y [m]", "z [m]", "yaw [rad]"]
    form = f"{len(pieces)} Crazyswarm polynomials"
    return [Table(path, form, headings, in_memory([t, *values]), up_axis="z", exact=True)]
