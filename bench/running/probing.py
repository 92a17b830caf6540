"""What a run learns before it flies: whether its loop is stable, and any margins it requires."""

from bench.results.stability import Stability
from bench.running.stability.probe import Probed, probe
from scenarios.plan import Plan


def stability_of(plan: Plan) -> Stability | None:
    """None if the scenario says not to test it."""
    expect = plan.scenario.expect
    if expect.stability == "untested":
        return None
    probed = probe(plan)
    return _with_margins(plan, probed) if expect.margins and probed.poses else probed.stability


def _with_margins(plan: Plan, probed: Probed) -> Stability:
    from bench.running.stability import measuring  # scipy is slow to import

    measured = measuring.at_poses(plan, probed.poses)
    unknown = [
        f"the margins of {axis} at {pose.name}: {each.problem or loop.note}"
        for pose, each in zip(probed.poses, measured, strict=True)
        for axis, loop in each.margins.items()
        if loop.unknown
    ]
    return measuring.with_least(probed, measured)._replace(
        untold=(*probed.stability.untold, *unknown[:1]),
        warning=" ".join(measuring.warnings(probed, measured)),
    )
