"""xacro's macros are expanded, and nothing in them is run."""

import math

import pytest

from nodes.errors import BadInput
from tests.models import Importer, motor

PARTS = f"""<robot xmlns:xacro="http://ros.org/wiki/xacro">
<xacro:property name="turns" value="${{['ccw', 'cw']}}"/>
<xacro:macro name="rotor" params="i *origin">
  <link name="rotor${{i}}"><inertial><mass value="0.05"/></inertial></link>
  <joint name="spin${{i}}" type="continuous"><xacro:insert_block name="origin"/>
    <parent link="$(arg namespace)/base"/><child link="rotor${{i}}"/><axis xyz="0 0 1"/></joint>
  <gazebo>{motor("${i}", "${turns[i % 2]}")}</gazebo>
</xacro:macro>
<xacro:macro name="rotors" params="n"><xacro:if value="${{n > 0}}">
  <xacro:rotor i="${{n - 1}}">
    <origin xyz="${{arm * cos(n * pi / 2)}} ${{arm * math.sin(radians(90 * n))}} 0"/>
  </xacro:rotor>
  <xacro:rotors n="${{n - 1}}"/>
</xacro:if></xacro:macro></robot>"""
WHOLE = """<robot name="quad" xmlns:xacro="http://ros.org/wiki/xacro">
<xacro:arg name="arm" default="0.25"/><xacro:property name="arm" value="$(arg arm)"/>
<xacro:include filename="$(find lab_description)/urdf/parts.xacro"/>
<xacro:include filename="absent.xacro" optional="true"/>
<xacro:if value="$(arg enable_camera)"><xacro:camera/></xacro:if>
<link name="$(arg namespace)/base"><inertial><mass value="MASS"/>
  <inertia ixx="0.01" iyy="0.01" izz="${2 * 0.1**2}"/></inertial></link>
<xacro:rotors n="4"/>MORE</robot>"""


@pytest.fixture
def imported(tmp_path):
    importer = Importer(tmp_path)
    importer.write("lab_description/urdf/parts.xacro", PARTS)

    def expand(*arguments, mass="${0.5 + 0.5}", more=""):
        text = WHOLE.replace("MASS", mass).replace("MORE", more)
        return importer(importer.write("lab_description/urdf/quad.xacro", text), *arguments)

    expand.importer = importer
    return expand


def test_macros_properties_and_a_package_are_expanded(imported):
    vehicle = imported()
    assert (vehicle.mass, vehicle.arm) == pytest.approx((1.2, 0.25))
    assert vehicle.inertia[2] == pytest.approx(0.02 + 0.2 * 0.25**2)
    assert vehicle.spins.tolist() == [-1, 1, -1, 1] and vehicle.max_hz == pytest.approx(
        900 / math.tau
    )
    assert "Assumed for xacro: enable_camera=false, namespace=quad." in imported.importer.said


def test_an_argument_that_may_be_a_figure_is_never_assumed(imported):
    with pytest.raises(BadInput, match="Give --arg load=VALUE"):
        imported(mass="${1 + $(arg load)}")
    vehicle = imported("--arg", "load=0.3", "--arg", "arm:=0.2", mass="${1 + $(arg load)}")
    assert (vehicle.mass, vehicle.arm) == pytest.approx((1.5, 0.2))


@pytest.mark.parametrize(
    "mass",
    [
        "${open('FILE', 'w')}",
        "${[x for x in [1]][0]}",
        "${(lambda: 1)()}",
        "${pi.__class__}",
        "${python.vars()}",
        "${xacro.load_yaml('FILE')}",
        "$(eval 1 + 1)",
        "$(env HOME)",
        "${9 ** 9 ** 9}",
        "${'a' * 10 ** 9}",
    ],
)
def test_nothing_but_arithmetic_is_worked_out(imported, tmp_path, mass):
    with pytest.raises(BadInput, match=r"quad.xacro: xacro can't be expanded.*run `xacro`"):
        imported(mass=mass.replace("FILE", str(tmp_path / "made")))
    assert not (tmp_path / "made").exists()


TWICE = '<xacro:m n="${n - 1}"/>' * 2
DOUBLED = "".join(
    f'<xacro:property name="p{i + 1}" value="${{p{i}}}${{p{i}}}"/>' for i in range(40)
)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "nested too deeply"),
        ('<xacro:include filename="quad.xacro"/>', "limit of 20 files"),
        (f'<xacro:property name="p0" value="ab"/>{DOUBLED}<a b="${{p40}}"/>', "10,000 characters"),
        (
            f'<xacro:macro name="m" params="n"><xacro:if value="${{n}}">{TWICE}</xacro:if>'
            '</xacro:macro><xacro:m n="40"/>',
            "expand to over the limit",
        ),
    ],
    ids=["recursion", "include", "text", "macros"],
)
def test_an_endless_expansion_is_refused(imported, monkeypatch, more, said):
    monkeypatch.setattr("bench.importing.macros.MOST_STEPS", 20_000)  # which are quicker to reach
    monkeypatch.setattr("bench.importing.elements.MOST_FILES", 20)
    with pytest.raises(BadInput, match=said):
        imported(more=more)
