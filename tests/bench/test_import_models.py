"""`tilthex import` of SDF and URDF, against sums that are worked out by hand."""

import math
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import bench
from bench.cli.app import app
from nodes.errors import BadInput
from tests.models import (
    BASE,
    CORNERS,
    MOTORS,
    QUADROTOR,
    ROTORS,
    Importer,
    inertial,
    joint,
    link,
    motor,
    sdf,
)
from tests.support import assert_passed, outside_data

MASS, RISE = 1.2, 4 * 0.05 * 0.06 / 1.2
VERTICAL = 1.0 * RISE**2 + 0.2 * (0.06 - RISE) ** 2
INERTIA = (0.01 + 0.008 + VERTICAL, 0.012 + 0.008 + VERTICAL, 0.02 + 0.016)
HUBS = np.array([(x, y, 0.06 - RISE) for x, y, _ in CORNERS])


@pytest.fixture
def imported(tmp_path):
    return Importer(tmp_path)


def assert_is_the_quadrotor(vehicle):
    assert (vehicle.mass, *vehicle.inertia) == pytest.approx((MASS, *INERTIA), rel=1e-5)
    assert vehicle.placements()[0] == pytest.approx(HUBS, abs=1e-5)
    assert vehicle.placements()[1] == pytest.approx(np.tile((0, 0, 1), (4, 1)), abs=1e-5)
    assert vehicle.spins.tolist() == [-1, -1, 1, 1]


def test_links_are_summed_about_their_common_centre_of_mass(imported):
    vehicle = imported.model()
    assert_is_the_quadrotor(vehicle)
    assert (vehicle.gear_height, vehicle.rotor_lag) == pytest.approx((0.15 + RISE, 0.04))
    assert vehicle.products_of_inertia is None


def test_each_rotor_gives_the_wrench_that_gazebos_plugin_applies(imported):
    """Thrust k·ω² along the link's z, and −direction·thrust·momentConstant, where ccw is +1."""
    tilted = QUADROTOR.replace(">0.2 -0.2 0.06 0 0 0", ">0.2 -0.2 0.06 0.03 0 0")
    tilted = tilted.replace("-0.2 0.2 0.06 0 0 0", "-0.2 0.2 0.06 -0.03 0 0")
    vehicle, speed = imported.model(tilted), 600.0  # rad/s
    for i, roll in enumerate((0.03, -0.03, 0, 0)):
        force = 1e-5 * speed**2 * np.array([0, -math.sin(roll), math.cos(roll)])
        direction = 1 if CORNERS[i][2] == "ccw" else -1
        moment = np.cross(HUBS[i], force) - direction * 0.02 * force
        ours = vehicle.allocation()[:, i] * (speed / math.tau) ** 2
        assert ours == pytest.approx([*force, *moment], abs=1e-5)
    assert vehicle.max_hz == pytest.approx(900 / math.tau)


def test_every_value_has_its_source_and_assumptions_are_marked(imported):
    imported.model(QUADROTOR.replace("<momentConstant>0.02</momentConstant>", ""))
    assert re.search(
        r"thrust_coefficient .* read .*model.sdf, line 15: motorConstant", imported.said
    )
    assert "Assumed: torque_coefficient, min_hz." in imported.said
    written = (imported.folder / "last.toml").read_text()
    assert all(
        "  # " in line for line in written.splitlines() if re.match(r"(?!format)\w+ =", line)
    )


def test_a_battery_off_the_axes_and_a_turned_link_give_products_of_inertia(imported):
    turned = inertial(0, 0.002, 0, 0.002, pose=f"<pose>0 0 0 0 0 {math.pi / 4}</pose>")
    extras = (
        link("battery", f"0.1 0 {RISE + 0.05} 0 0 0", 0.3) + f'<link name="rod">{turned}</link>'
    )
    held = joint("a", "base", "battery", "fixed") + joint("b", "base", "rod", "fixed")
    reduced = MASS * 0.3 / 1.5
    vehicle = imported.model(QUADROTOR + extras + held)
    assert vehicle.products_of_inertia == pytest.approx((0.001, -reduced * 0.1 * 0.05, 0))
    assert vehicle.placements()[0][0][0] == pytest.approx(0.2 - 0.3 * 0.1 / 1.5)


FIRST = "<pose>0.2 -0.2 0.06 0 0 0</pose>"
ARM = '<frame name="arm"><pose degrees="true">0.2 0 0 0 0 -90</pose></frame>'
HALF = math.sqrt(0.5)


@pytest.mark.parametrize(
    "pose",
    [
        '<pose relative_to="arm">0.2 0 0.06 0 0 0</pose>',
        '<pose relative_to="rotor2">0 -0.4 0 0 0 0</pose>',
        f'<pose rotation_format="quat_xyzw">0.2 -0.2 0.06 0 0 {HALF} {HALF}</pose>',
        '<pose frame="">\n0.2 -0.2 6e-2\n0 -0 0</pose>',
    ],
)
def test_a_pose_may_be_written_in_any_of_sdfs_ways(imported, pose):
    assert_is_the_quadrotor(imported.model(QUADROTOR.replace(FIRST, pose) + ARM))


def test_the_body_is_the_base_link_wherever_the_model_puts_it(imported):
    moved = BASE.replace("<pose></pose>", "<pose>1 2 0.3 0 0 1.2</pose>")
    rotors = ROTORS.replace("<pose>", '<pose relative_to="base">')
    assert_is_the_quadrotor(imported.model("<pose>5 5 5 0 0 2</pose>" + rotors + moved + MOTORS))


def test_rotors_are_in_the_order_of_their_commands(imported):
    backwards = "".join(motor(i, CORNERS[i][2]) for i in (3, 1, 2, 0))
    assert_is_the_quadrotor(imported.model(BASE + ROTORS + backwards))


@pytest.mark.parametrize(
    ("axis", "version"),
    [
        ("<xyz>0 0 -1</xyz>", "1.5"),
        ("<xyz>0 0 1</xyz><use_parent_model_frame>1</use_parent_model_frame>", "1.5"),
        ('<xyz expressed_in="__model__">0 0 2</xyz>', "1.9"),
        ("<xyz>0 0 1</xyz>", "1.4"),
    ],
)
def test_laass_plugin_pushes_along_the_joint_of_a_rotor_that_hangs_upside_down(
    imported, axis, version
):
    imported.write("blade/model.sdf", sdf(link("propeller", "0 0 -0.06 0 0 0"), "blade"))
    parts, listed = BASE, ""
    for i, (x, y, turn) in enumerate(CORNERS):
        pose = f"<pose>{x} {y} 0 {math.pi} 0 0</pose>"
        parts += f"<include><uri>model://blade</uri><name>r{i}</name>{pose}</include>"
        parts += joint(f"m{i}", "base", f"r{i}::propeller", axis=axis)
        listed += f'<rotor><joint spin="{turn}">m{i}</joint></rotor>'
    rotors = f"<rotors><cf>6.5e-4</cf><ct>1e-5</ct>{listed}</rotors>"
    plugin = f'<plugin name="mrsim" filename="mrsim-gazebo.so">{rotors}</plugin>'
    vehicle = imported.model(parts + plugin, version=version)
    assert_is_the_quadrotor(vehicle)
    assert (vehicle.thrust_coefficient, vehicle.torque_coefficient) == (6.5e-4, 1e-5)
    assert 4 * 6.5e-4 * vehicle.max_hz**2 == pytest.approx(2 * MASS * 9.81, rel=0.01)


@pytest.mark.parametrize(("how", "prefix"), [(' merge="true"', ""), ("", "frame::")])
def test_a_model_may_include_its_base(imported, how, prefix):
    imported.write("frame/model.config", '<model><sdf version="1.9">it.sdf</sdf></model>')
    imported.write("frame/it.sdf", sdf("<pose>0 0 .24 0 0 0</pose>" + BASE + ROTORS, "frame"))
    motors = "".join(motor(i, turn, prefix) for i, (_, _, turn) in enumerate(CORNERS))
    assert_is_the_quadrotor(
        imported.model(f"<include{how}><uri>model://frame</uri></include>{motors}")
    )


@pytest.mark.parametrize("uri", ["model://gps", "https://127.0.0.1:9/1.0/lab/models/gps"])
def test_an_absent_include_is_named_and_its_folder_can_be_given(imported, uri):
    gps = f"<include><uri>{uri}</uri></include>" + joint("on", "base", "gps::link", "fixed")
    assert imported.model(QUADROTOR + gps).mass == pytest.approx(MASS)
    assert f"{uri} wasn't found" in imported.said and "Assumed: mass, inertia" in imported.said
    folder = imported.write("a/b/gps/model.sdf", sdf(link("link", "", 0.1), "gps")).parents[1]
    assert imported.model(QUADROTOR + gps, "--model-path", folder).mass == pytest.approx(1.3)


def test_a_link_with_no_inertial_has_gazebos_kilogram_and_is_named(imported):
    bare = '<link name="camera"/>' + joint("on", "base", "camera", "fixed")
    assert imported.model(QUADROTOR + bare).mass == pytest.approx(MASS + 1)
    assert "camera lacks a <mass>" in imported.said


def test_a_rotor_on_a_servo_is_refused_by_name_but_a_gimbal_or_a_locked_joint_is_not(imported):
    def on_an_arm(lower, upper):
        limit = f"<xyz>1 0 0</xyz><limit><lower>{lower}</lower><upper>{upper}</upper></limit>"
        return link("arm", "", 0) + joint("tilt_1", "base", "arm", axis=limit)

    carried = QUADROTOR.replace("base</parent><child>rotor1", "arm</parent><child>rotor1")
    for limits in ((-1, 1), (0.3, 0.3)):  # the second is locked, but not as it is drawn
        with pytest.raises(BadInput, match=r"tilted or moved by tilt_1.*servos"):
            imported.model(carried + on_an_arm(*limits))
    assert_is_the_quadrotor(imported.model(carried + on_an_arm(0, 0)))
    assert_is_the_quadrotor(imported.model(QUADROTOR + on_an_arm(-1, 1)))
    assert "held at zero: tilt_1" in imported.said


def urdf(plugins):
    def body(name, mass, xx=0, yy=0, zz=0):
        moments = f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/>'
        return f'<link name="{name}"><inertial><mass value="{mass}"/>{moments}</inertial></link>'

    def hinge(name, parent, child, kind, origin):
        ends = f'<parent link="{parent}"/><child link="{child}"/>'
        place = f'<origin {origin}/><axis xyz="0 0 1"/>'
        return f'<joint name="{name}" type="{kind}">{ends}{place}</joint>'

    parts = body("base", 1.0, 0.01, 0.012, 0.02)
    for i, (x, y, _) in enumerate(CORNERS):
        parts += f'<link name="rotor_arm{i}"/>' + body(f"rotor{i}", 0.05)
        parts += hinge(f"a{i}", "base", f"rotor_arm{i}", "fixed", f'rpy="0 0 {math.atan2(y, x)}"')
        along = f'xyz="{math.hypot(x, y)} 0 0.06"'
        parts += hinge(f"spin{i}", f"rotor_arm{i}", f"rotor{i}", "continuous", along)
    return f'<robot name="quad">{parts}<gazebo>{plugins}</gazebo></robot>'


def test_a_urdf_is_followed_down_its_joints(imported):
    assert_is_the_quadrotor(imported(imported.write("quad.urdf", urdf(MOTORS))))
    ends = '<parent link="world"/><child link="base"/>'
    afloat = f'<link name="world"/><joint name="free" type="floating">{ends}</joint><gazebo>'
    imported(imported.write("quad.urdf", urdf(MOTORS).replace("<gazebo>", afloat)))
    assert "No joint holds" not in imported.said


def test_what_no_plugin_gives_is_named_with_the_flag_that_gives_it(imported):
    path = imported.write("quad.urdf", urdf(""))
    with pytest.raises(BadInput, match=r"(?s)--set thrust_coefficient=.*--set torque_c.*--spins"):
        imported(path)
    assert "the links rotor0, rotor1, rotor2, rotor3." in imported.said
    given = ("--set=thrust_coefficient=6e-4", "--set=torque_coefficient=1e-5")
    assert_is_the_quadrotor(imported(path, *given, "--spins", "ccw,ccw,cw,cw"))
    order = ("--rotor-links", "rotor2,rotor0,rotor3,rotor1", "--spins", "cw,ccw,cw,ccw")
    assert imported(path, *given, *order).placements()[0] == pytest.approx(HUBS[[2, 0, 3, 1]])


def test_a_given_value_wins_and_what_follows_from_it_follows(imported):
    sets = ("rotors.1.max_hz=150", "max_hz=140", "thrust_coefficient=5e-4", "imu.rpy_deg=[180,0,0]")
    vehicle = imported.model(QUADROTOR, *(f"--set={each}" for each in sets))
    assert vehicle.per_rotor("max_hz").tolist() == [140, 150, 140, 140]
    assert (vehicle.torque_coefficient, vehicle.imu.rpy_deg) == (1e-5, (180, 0, 0))
    with pytest.raises(BadInput, match="Did you mean mass"):
        imported.model(QUADROTOR, "--set", "mas=2")


def test_a_name_in_a_model_stays_text(imported):
    vehicle = imported.model(name="x&#10;mass = 9&#10;&quot;\\")
    assert vehicle.mass == pytest.approx(MASS) and vehicle.name == 'x mass = 9 "\\'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (sdf()[:700], r"line \d+: this is not valid XML"),
        (sdf().replace("1e-05", "1,0e-5"), r"line 15: <motorConstant> is .1,0e-5"),
        (sdf().replace("1e-05", "{{ k }}"), "template"),
        (sdf().replace("<mass>1.0", "<mass>nan"), "finite number"),
        (sdf().replace("<mass>1.0", "<mass>-1"), "negative"),
        (sdf().replace("<mass>1.0", "<mass>1000"), "can't hover"),
        (sdf().replace(">ccw<", ">left<"), "Write cw or ccw"),
        (sdf().replace("<linkName>rotor0", "<linkName>rotor"), 'no one link "rotor"'),
        (sdf().replace(FIRST, '<pose relative_to="rotor0"/>'), "lead back to themselves"),
        (sdf().replace(FIRST, '<pose relative_to="nose"/>'), 'no frame "nose"'),
        (sdf("<include><uri>model://quad</uri></include>"), "includes itself"),
        (sdf("<a>" * 50 + "</a>" * 50), "nested 40 deep"),
        (sdf(" " * 5_000_000), "limit of 5 MB"),
        ('<!DOCTYPE s [<!ENTITY a "aa">]><sdf>&a;</sdf>', "entities aren't read"),
        ("<sdf><world/></sdf>", "For a world"),
        ("<html/>", "neither SDF nor URDF"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_bad_model_is_refused_with_its_place(imported, text, said):
    with pytest.raises(BadInput, match=said):
        imported(imported.write("quad/model.sdf", text))


def test_what_gazebo_forgives_in_xml_is_forgiven(imported):
    loose = "\n<!-- a -- b -->" + sdf(QUADROTOR + "<gz:extra ignition:type='x'/>")
    assert_is_the_quadrotor(imported(imported.write("quad/model.sdf", loose)))


REAL = {
    "mrsim-tilthex": (2.720, 0.0463, 0.0462, 0.0881),
    "omnicopter": (1.540, 0.0869, 0.0880, 0.0875),
}


@pytest.mark.parametrize("name", REAL)
def test_a_real_model_has_the_sums_that_are_known_for_it(imported, name):
    vehicle = imported(outside_data(f"vehicles/{name}"))
    assert (vehicle.mass, *vehicle.inertia) == pytest.approx(REAL[name], rel=0.002)
    assert ("If they do, give PX4's airframe" in imported.said) == (name == "omnicopter")
    assert "No multirotor" not in imported.said


def test_laass_model_has_the_spins_and_tilts_of_its_own_controllers(imported, hexarotor):
    """The bundled Tilt-Hex has them from telekyb3, at greater angles."""
    ours, theirs = hexarotor.scenario.vehicle, imported(outside_data("vehicles/mrsim-tilthex"))
    assert theirs.spins.tolist() == ours.spins.tolist()
    assert np.sign(theirs.allocation()[5]).tolist() == np.sign(ours.allocation()[5]).tolist()


@pytest.mark.lengthy
@pytest.mark.parametrize("name", REAL)
def test_a_real_model_hovers_unedited(imported, name):
    imported(outside_data(f"vehicles/{name}"))
    assert_passed(bench.run("hover", {"vehicle": str(imported.folder / "last.toml")}))


def test_two_models_give_the_first_ones_whole_tensor_and_name_the_difference(imported):
    skewed = QUADROTOR.replace("<ixy>0.0</ixy>", "<ixy>0.005</ixy>", 1)
    vehicle = imported(imported.write("a.sdf", sdf()), imported.write("b.sdf", sdf(skewed)))
    assert vehicle.inertia_matrix[0, 1] == 0 and "disagree on the inertia" in imported.said


def test_two_motors_on_one_link_are_refused(imported):
    with pytest.raises(BadInput, match="two motors drive the link rotor0"):
        imported.model(QUADROTOR + motor(0, "cw"))


def test_a_rotor_on_a_joint_of_two_axes_is_named(imported):
    imported.model(QUADROTOR.replace("revolute", "universal", 1))
    assert "spin0 is a universal joint" in imported.said


def test_only_an_earlier_import_is_overwritten(imported):
    imported.model()
    (imported.folder / "last.toml").replace(imported.out)
    assert imported.model(QUADROTOR, "--set=mass=1.3").mass == 1.3
    imported.out.write_text("mass = 2  # weighed")
    arguments = ["import", str(imported.folder / "quad"), "--out", str(imported.out)]
    assert "wasn't written by" in str(CliRunner().invoke(app, arguments).exception)
    assert imported.out.read_text() == "mass = 2  # weighed"


@pytest.mark.parametrize(
    "edit", [lambda text: text.replace("mass = 1.2", "mass = 1.7"), lambda text: text + "# weighed"]
)
def test_an_import_that_was_edited_is_not_overwritten(imported, edit):
    imported.model()
    edited = edit((imported.folder / "last.toml").read_text())
    imported.out.write_text(edited)
    arguments = ["import", str(imported.folder / "quad"), "--out", str(imported.out)]
    assert "was edited" in str(CliRunner().invoke(app, arguments).exception)
    assert imported.out.read_text() == edited


def test_a_figure_that_the_import_converted_is_not_to_be_converted_again(imported):
    with pytest.raises(BadInput, match="can't hover") as refusal:
        imported.model(QUADROTOR.replace("1e-05<", "2.5e-07<"))
    assert "4π²" not in str(refusal.value)
    with pytest.raises(BadInput, match="4π²"):
        imported.model(QUADROTOR, "--set=thrust_coefficient=1e-05")


def test_an_absent_include_that_holds_the_rotors_is_named(imported):
    with pytest.raises(BadInput, match="model://rotors wasn't found"):
        imported.model(BASE + "<include><uri>model://rotors</uri></include>" + MOTORS)
