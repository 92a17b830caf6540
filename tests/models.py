"""Small Gazebo models and PX4 files, as text. They are made up."""

from typer.testing import CliRunner

from bench.cli.app import app
from scenarios.load import load_vehicle

# A quadrotor in PX4's order: x, y, and the way it turns.
CORNERS = [(0.2, -0.2, "ccw"), (-0.2, 0.2, "ccw"), (0.2, 0.2, "cw"), (-0.2, -0.2, "cw")]


def inertial(mass, xx=0.0, yy=0.0, zz=0.0, xy=0.0, pose=""):
    entries = f"<ixx>{xx}</ixx><iyy>{yy}</iyy><izz>{zz}</izz><ixy>{xy}</ixy>"
    return f"<inertial>{pose}<mass>{mass}</mass><inertia>{entries}</inertia></inertial>"


def link(name, pose="", mass=0.05, *moments, more=""):
    pose = pose if pose.startswith("<") else f"<pose>{pose}</pose>"
    return f'<link name="{name}">{pose}{inertial(mass, *moments)}{more}</link>\n'


def joint(name, parent, child, kind="revolute", axis="<xyz>0 0 1</xyz>"):
    ends = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="{kind}">{ends}<axis>{axis}</axis></joint>\n'


def motor(i, direction, prefix=""):
    return f"""<plugin filename="gz-sim-multicopter-motor-model-system" name="motor{i}">
    <jointName>{prefix}spin{i}</jointName><linkName>{prefix}rotor{i}</linkName>
    <turningDirection>{direction}</turningDirection><motorNumber>{i}</motorNumber>
    <motorConstant>1e-05</motorConstant><momentConstant>0.02</momentConstant>
    <maxRotVelocity>900</maxRotVelocity>
    <timeConstantUp>0.01</timeConstantUp><timeConstantDown>0.04</timeConstantDown></plugin>\n"""


BOX = "<collision name='c'><geometry><box><size>0.2 0.2 0.3</size></box></geometry></collision>"
BASE = link("base", "", 1.0, 0.01, 0.012, 0.02, more=BOX)
ROTORS = "".join(
    link(f"rotor{i}", f"{x} {y} 0.06 0 0 0") + joint(f"spin{i}", "base", f"rotor{i}")
    for i, (x, y, _) in enumerate(CORNERS)
)
MOTORS = "".join(motor(i, turn) for i, (_, _, turn) in enumerate(CORNERS))
QUADROTOR = BASE + ROTORS + MOTORS


def sdf(inside=QUADROTOR, name="quad", version="1.9"):
    model = f'<model name="{name}">\n{inside}</model>'
    return f'<?xml version="1.0"?>\n<sdf version="{version}">{model}</sdf>'


def airframe(corners=CORNERS, more=""):
    lines = ["#!/bin/sh", f"param set-default CA_ROTOR_COUNT {len(corners)}"]
    for i, (x, y, turn) in enumerate(corners):
        values = {"PX": x, "PY": -y, "PZ": -0.05, "KM": 0.02 if turn == "ccw" else -0.02}
        lines += [f"param set-default CA_ROTOR{i}_{key} {value}" for key, value in values.items()]
    return "\n".join([*lines, more, ""])


class Importer:
    """Writes files into a folder, and runs `tilthex import` on them in this process."""

    def __init__(self, folder):
        self.folder, self.out, self.said = folder, folder / "vehicle.toml", ""

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)
        return self.folder / name

    def __call__(self, *arguments):
        """The vehicle that it wrote. A refusal is raised."""
        done = CliRunner().invoke(app, ["import", *map(str, arguments), "--out", str(self.out)])
        self.said = done.output
        if done.exception:
            assert not self.out.exists()
            raise done.exception
        vehicle = load_vehicle(self.out)
        self.out.replace(self.folder / "last.toml")
        return vehicle

    def model(self, inside=QUADROTOR, *arguments, **options):
        return self(self.write("quad/model.sdf", sdf(inside, **options)), *arguments)
