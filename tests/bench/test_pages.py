"""The pages, in headless Chromium with no network."""

import shutil

import numpy as np
import pytest

import bench
from bench.report.plots import peaks
from tests.support import BRIEF, EXAMPLES, UNTESTED, tilthex

MARKUP = "</script><img src=x onerror=\"document.title='run'\">"


def test_downsampling_keeps_every_isolated_peak():
    values = np.random.default_rng(0).normal(size=475_001)
    spikes = [0, 1234, 200_000, 475_000]
    values[spikes], values[77] = (9, -9, 8, -8), np.nan
    kept = peaks(values)
    assert set(spikes) <= set(kept) and len(kept) < 2000


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"])


@pytest.fixture
def visit(browser):
    page, problems = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url)
        ),
    )

    def opened(path):
        page.goto(path.as_uri(), timeout=120_000)
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        assert page.locator(".plot").count() == page.locator(".plot .plot-container").count() > 0
        return page

    yield opened
    assert problems == []


@pytest.mark.timing
@pytest.mark.lengthy
def test_the_report_draws_the_papers_figures_and_a_replay(tmp_path, visit):
    settings = {
        "reference.duration": 3,
        "reference.amplitude": 0.3,
        "description": MARKUP,
        "name": MARKUP,
    }
    faults = [{"target": "controller", "kind": "stall", "at": 1.0, "duration": 0.005}]
    run = bench.run("exp1_1", {**settings, "faults": faults}, clock="realtime", out=tmp_path)
    page = visit(tmp_path / "report.html")
    text = page.inner_text("body")
    for heading in (
        "Position error",
        "Attitude error",
        "Velocity",
        "Acceleration",
        "Lateral force against",
        "rotor speeds",
        "Latency histogram",
        "By stage",
        "Worst ticks",
        "controller stall",
        "Simulated",
    ):
        assert heading in text
    assert MARKUP in text and page.locator("img").count() == 0
    assert (
        page.evaluate("document.querySelector('.plot').layout.shapes[0].path.split('Z').length - 1")
        == len(run.summary["infeasible"])
        > 0
    )
    before = page.evaluate("document.getElementById('view').toDataURL()")
    page.locator("#slider").fill("0")
    assert page.inner_text("#clock") == "t = -4.00 s"
    assert page.evaluate("document.getElementById('view').toDataURL()") != before


@pytest.mark.lengthy
def test_compare_overlays_runs_and_lists_what_differs(tmp_path, hover_folder, visit):
    other = bench.run("hover", {"controller.position_gain": 9}, out=tmp_path / "<b>soft").folder
    done = tilthex("compare", hover_folder, other, "--out", tmp_path / "compare.html")
    assert [line.split() for line in done.stdout.splitlines()[1:-1]] == [
        ["controller.position_gain", "14.0", "9.0"]
    ]
    page = visit(tmp_path / "compare.html")
    assert page.locator(".legendtext").all_text_contents()[:2] == [hover_folder.name, "<b>soft"]


@pytest.mark.lengthy
def test_envelope_gives_the_safe_radius_and_draws_it(tmp_path, visit):
    done = tilthex("envelope", "tilthex", "--out", tmp_path / "envelope.html")
    assert all(figure in done.stdout for figure in ("6.42 N", "10.78 N", "5.65 N"))
    assert visit(tmp_path / "envelope.html").locator(".plot").count() == 4
    assert tilthex("envelope", "quadrotor", "--out", tmp_path / "flat.html").returncode == 0
    assert visit(tmp_path / "flat.html").locator(".plot").count() == 3


@pytest.mark.lengthy
def test_the_example_campaigns_report(tmp_path, visit):
    done = tilthex("campaign", EXAMPLES / "small_campaign.toml", "--out", tmp_path)
    assert done.returncode == 1
    assert max(len(line) for line in done.stdout.partition("To repeat")[0].splitlines()) <= 80
    text = visit(tmp_path / "report.html").inner_text("body")
    assert (
        "Runs passed" in text
        and "10 of 10" in text
        and "72.2–100.0 %" in text
        and "tilthex run hover" in text
    )


@pytest.mark.lengthy
def test_the_replay_draws_the_surface_and_the_force_on_the_tool(visit, tmp_path):
    bench.run("push", UNTESTED, out=tmp_path)
    page = visit(tmp_path / "report.html")
    count = """([r, g, b]) => {
        const { data } = view.getContext("2d").getImageData(0, 0, view.width, view.height);
        const isIt = (i) => data[i] == r && data[i + 1] == g && data[i + 2] == b;
        return data.filter((_, i) => i % 4 == 0 && isIt(i)).length;
    }"""
    edge, arrow = [0x8C, 0x6D, 0x46], [0xA0, 0x20, 0x8A]
    assert page.evaluate(count, edge) > 500 and page.evaluate(count, arrow) > 500
    page.locator("#slider").fill("0")
    assert page.evaluate(count, edge) > 500 and page.evaluate(count, arrow) == 0
    assert page.locator("h3", has_text="Contact force").count() == 1


RANGES = """(title) => {
    const heading = [...document.querySelectorAll("h3")].find((h) => h.textContent === title);
    const { xaxis, yaxis } = heading.nextElementSibling.layout;
    return { x: xaxis.range, y: yaxis.range, top: heading.getBoundingClientRect().top };
}"""


@pytest.mark.lengthy
def test_two_runs_in_a_notebook_each_follow_their_own_links_and_zoom_out(tmp_path, browser):
    check = {"signal": "position_error", "below": 1e-6, "phase": "land"}
    runs = [bench.run("hover", BRIEF | {"checks": [check]}, seed=seed) for seed in (1, 2)]
    (path := tmp_path / "cells.html").write_text(
        '<meta charset="utf-8">' + "".join(run._repr_html_() for run in runs), encoding="utf-8"
    )
    page = browser.new_context(offline=True).new_page()
    page.goto(path.as_uri(), timeout=120_000)
    first, second = page.main_frame.child_frames
    for frame in (first, second):
        frame.wait_for_selector("body[data-drawn]", timeout=120_000)
    opened = second.evaluate(RANGES, "Velocity")

    link = first.locator("a[data-span]")
    moment = float(link.inner_text().split()[3])
    link.click()
    first.wait_for_function(f"({RANGES})('Velocity').x[1] > {moment}")
    linked = first.evaluate(RANGES, "Position error")
    assert sum(linked["x"]) / 2 == pytest.approx(moment, abs=0.01) and 0 < linked["top"] < 100

    first.get_by_role("button", name="Whole run").click()
    first.wait_for_function(f"({RANGES})('Velocity').x[0] == {runs[0]['t'][0]}")
    assert first.evaluate(RANGES, "Velocity")["y"][1] > runs[0]["vz"].max() > opened["y"][1]
    assert second.evaluate(RANGES, "Velocity") == opened
