"""R_d, and the corrections to the paper's Algorithm 1."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from nodes.controller.cost import LeastCost
from nodes.controller.force_sets import Bisected, Cone, Cylinder, Polytope, saturate, slack
from nodes.model import polytope
from nodes.model.angles import matrix
from nodes.model.quantities import IDENTITY

numbers = st.floats(-30, 30, allow_subnormal=False)
forces = st.tuples(numbers, numbers, numbers)
attitudes = forces.map(
    lambda v: tuple(Rotation.from_rotvec(np.array(v) / 9).as_quat(scalar_first=True).tolist())
)
round_sets = st.one_of(
    st.floats(0, 12).map(lambda radius: Cylinder([(0.0, radius)])), st.floats(0.01, 1.2).map(Cone)
)


def turn_deg(desired, reference=IDENTITY):
    a, b = matrix(desired)[:, 2], matrix(reference)[:, 2]
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), a @ b))


def test_the_worked_example_needs_22_652_degrees():
    cylinder = Cylinder([(0.0, 3.0)])
    for forces_allowed in (cylinder, Bisected(cylinder.reach)):
        assert turn_deg(forces_allowed.attitude(0, (10.62, 0, 17.658), IDENTITY)) == pytest.approx(
            22.652, abs=1e-3
        )


def test_algorithm_1_as_printed_runs_away_to_90_degrees():
    force, theta = np.array([10.62, 0, 17.658]), math.pi / 4
    for i in range(1, 30):
        feasible = force @ (math.sin(theta), 0, math.cos(theta)) >= math.sqrt(force @ force - 9)
        theta += (-1 if feasible else 1) * math.pi / 4 / 2**i
    assert math.degrees(theta) == pytest.approx(90, abs=1e-3)


@given(round_sets, forces, attitudes)
def test_desired_attitude_is_a_feasible_rotation(allowed, force, reference):
    desired = allowed.attitude(0, force, reference)
    assert math.hypot(*desired) == pytest.approx(1, abs=1e-12)
    assert slack(allowed, 0, force, desired) > -1e-7


@given(round_sets, forces, attitudes)
def test_bisection_agrees_with_the_closed_form(allowed, force, reference):
    if math.hypot(*force) > 1e-3:
        searched = Bisected(allowed.reach).attitude(0, force, reference)
        exact = allowed.attitude(0, force, reference)
        assert turn_deg(searched, reference) == pytest.approx(turn_deg(exact, reference), abs=1e-4)


@settings(max_examples=40)
@given(st.floats(0.5, 12), forces, attitudes)
def test_no_feasible_attitude_that_scipy_finds_is_nearer(radius, force, reference):
    f, wanted = np.array(force), matrix(reference)[:, 2]
    if np.linalg.norm(f) < 0.1:
        return
    least = math.sqrt(max(0, f @ f - radius**2))
    constraints = [
        {"type": "ineq", "fun": lambda b: f @ b - least},
        {"type": "eq", "fun": lambda b: b @ b - 1},
    ]
    best = minimize(
        lambda b: -wanted @ b, f / np.linalg.norm(f), constraints=constraints, tol=1e-12
    ).x
    best /= np.linalg.norm(best)
    best = best if f @ best >= least - 1e-7 else f / np.linalg.norm(f)
    ours = matrix(Cylinder([(0.0, radius)]).attitude(0, force, reference))[:, 2]
    assert wanted @ ours >= wanted @ best - 1e-5


@given(forces, attitudes)
def test_second_column_is_the_papers_b3d_cross_b1r(force, reference):
    desired = matrix(Cylinder([(0.0, 2.0)]).attitude(0, force, reference))
    across = np.cross(desired[:, 2], matrix(reference)[:, 0])
    assert desired[:, 1] * np.linalg.norm(across) == pytest.approx(across, abs=1e-7)


@pytest.mark.parametrize(
    ("force", "radius", "expected_deg"),
    [
        ((0, 0, 0), 3, 0),
        ((1, 0, 1), 3, 0),
        ((0, 0, -10), 0, 180),
        ((10, 0, 0), 0, 90),
        ((1, 0, -1), 3, 45),
    ],
    ids=["no force", "inside the radius", "opposite b3r", "b3d along b1r", "small and downwards"],
)
def test_degenerate_inputs_have_defined_answers(force, radius, expected_deg):
    assert turn_deg(Cylinder([(0.0, radius)]).attitude(0, force, IDENTITY)) == pytest.approx(
        expected_deg, abs=1e-9
    )


def test_thrust_is_never_negative_and_saturation_keeps_the_direction():
    assert saturate(Cylinder([(0.0, 2.5)]), 0, (3.0, 4.0, -7.0))[0] == pytest.approx(
        (1.5, 2.0, 0.0)
    )


def test_radius_runs_linearly_between_its_times():
    cylinder = Cylinder([(18.0, 0.0), (38.0, 10.0)])
    assert [cylinder.reach(t, 1, 0, 17) for t in (0, 28, 50)] == [0, 5, 10]


@given(st.floats(-20, 20), st.floats(-20, 20), st.floats(0, 0.3))
def test_rotors_can_give_the_force_at_the_polytopes_attitude(hexarotor, x, y, smoothing):
    actuation = hexarotor.actuation
    desired = Polytope(polytope.force_faces(actuation), smoothing).attitude(
        0, (x, y, 17.658), IDENTITY
    )
    squares = np.linalg.solve(actuation.matrix, [*matrix(desired).T @ (x, y, 17.658), 0, 0, 0])
    assert squares.min() >= 16**2 - 1e-3 and squares.max() <= 110**2 + 1e-3


def test_smoothing_removes_the_kink_and_keeps_the_reference_when_well_inside():
    def bend(smoothing):
        allowed = Cylinder([(0.0, 3.0)], smoothing)
        turns = [
            turn_deg(allowed.attitude(0, (x, 0.0, 17.658), IDENTITY)) for x in np.arange(0, 8, 0.01)
        ]
        return np.abs(np.diff(turns, 2)).max()

    assert bend(math.radians(10)) < bend(0.0) / 50
    assert (
        Cylinder([(0.0, 3.0)], math.radians(3)).attitude(0, (1.0, 0.0, 17.658), IDENTITY)
        == IDENTITY
    )


def test_general_solver_finds_the_closed_form_for_the_papers_cost():
    solver = LeastCost(Cylinder([(0.0, 3.0)]), lambda r, c: 1 - r[:, 2] @ c[:, 2])
    assert turn_deg(solver.attitude(0, (10.62, 0, 17.658), IDENTITY)) == pytest.approx(
        22.652, abs=1e-3
    )


def test_general_solver_keeps_the_nose_level_by_rolling_when_that_is_the_cost():
    cylinder, force = Cylinder([(0.0, 3.0)]), (2.5, 6.0, 17.658)
    desired = LeastCost(cylinder, lambda r, c: 1 - r[:, 0] @ c[:, 0]).attitude(0, force, IDENTITY)
    assert slack(cylinder, 0, force, desired) > -1e-6
    assert matrix(desired)[:, 0] == pytest.approx((1, 0, 0), abs=1e-3)
    assert matrix(cylinder.attitude(0, force, IDENTITY))[2, 0] < -0.05
