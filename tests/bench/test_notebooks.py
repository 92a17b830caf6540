import html
import re

import numpy as np
import pytest

import bench
from bench.report.run_page import run_page
from examples.linear_pd import LinearPd
from nodes.errors import BadInput
from tests.support import tilthex

SHORT = {"reference.duration": 0.5, "expect.stability": "untested"}


def test_a_run_is_a_mapping_with_the_exports_names_too(hover_folder):
    run = bench.load(hover_folder)
    assert "t" in run and "nothing" not in run and np.array_equal(dict(run)["t"], run["t"])
    assert np.array_equal(run["pz"], run["position"][:, 2])
    assert {"wx", "az", "roll"} <= set(run.flat())
    assert "PASS" in repr(run)


def test_a_phase_by_its_name_as_a_data_frame(hover_folder):
    pytest.importorskip("pandas")
    run = bench.load(hover_folder)
    frame = run.during("track").to_dataframe()
    assert 0 < len(frame) < len(run["t"]) and frame["pz"].min() > 0.9
    with pytest.raises((BadInput, KeyError), match="track"):
        run.during("trak")


def test_a_class_from_a_notebook_flies_as_it_would_from_a_file():
    class Mine(LinearPd):
        pass

    named = bench.run("hover", SHORT | {"controller.custom": "examples.linear_pd:LinearPd"})
    assert np.array_equal(bench.run("hover", SHORT, controller=Mine)["pz"], named["pz"])
    with pytest.raises(BadInput, match="only the fast clock"):
        bench.run("hover", controller=Mine, clock="lockstep")


def test_the_version_and_the_examples(tmp_path):
    assert tilthex("--version").stdout.split()[-1].count(".") == 2
    assert tilthex("examples", tmp_path / "mine").returncode == 0
    (copy := tmp_path / "mine/linear_pd.py").write_text("# changed")
    tilthex("examples", tmp_path / "mine")
    assert copy.read_text() == "# changed"


def test_a_run_in_memory_shows_its_whole_report_and_prints_briefly():
    run = bench.run("hover", SHORT)
    shown = run._repr_html_()
    page = html.unescape(re.search(r'srcdoc="([^"]*)"', shown)[1])
    assert run.folder is None and page == run_page(run, replay_first=False)
    assert run.during("track")._repr_html_() == shown
    assert len(repr(run).splitlines()) < 12 and "<" not in repr(run)
