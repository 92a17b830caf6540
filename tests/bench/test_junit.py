"""`--junit` is red if and only if the run didn't pass, and never shows an earlier result."""

import json
import shlex
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

import bench
from bench.cli.app import app
from bench.junit import cases
from bench.junit.document import Case, Status, Suite, as_xml
from bench.running import runner
from nodes.errors import BadInput, BenchFailure
from scenarios.load import load_plan
from tests.support import BRIEF, summary_of, tilthex

GREEN = (
    '<?xml version="1.0"?>\n<testsuites><testsuite><testcase name="a"/></testsuite></testsuites>'
)
QUICK = ["--clock=fast", *(f"--set={key}={json.dumps(value)}" for key, value in BRIEF.items())]
KINDS = {"failure": "failures", "error": "errors", "skipped": "skipped"}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outcomes(xml):
    """Each case's by its name. The suite's counts must agree with them."""
    (suite,) = ElementTree.fromstring(xml.read_bytes() if isinstance(xml, Path) else xml.encode())
    found = {
        case.get("name"): next((part.tag for part in case if part.tag in KINDS), "passed")
        for case in suite.iter("testcase")
    }
    assert int(suite.get("tests")) == len(found)
    for kind, total in KINDS.items():
        assert int(suite.get(total)) == list(found.values()).count(kind)
    return found


def invoke(*words):
    return CliRunner().invoke(app, list(words))


def test_a_run_that_passes_has_a_case_for_each_check_and_skips_what_was_not_tested():
    assert invoke("run", "hover", *QUICK, "--out=a", "--junit=a/ci/j.xml").exit_code == 0
    checks = {check["name"]: "passed" for check in summary_of(Path("a"))["checks"]}
    assert outcomes(Path("a/ci/j.xml")) == checks | {"stability": "skipped"}
    assert {"ending", "crash"} < checks.keys() and "Simulated" in Path("a/ci/j.xml").read_text()


def test_checks_of_one_name_stay_apart_so_that_a_pass_hides_no_failure():
    loose, tight = (f'{{signal = "height", below = {limit}}}' for limit in (9, 0.1))
    done = invoke(
        "run", "hover", *QUICK, f"--set=checks=[{loose},{tight},{tight}]", "--junit=j.xml"
    )
    heights = [kind for name, kind in outcomes(Path("j.xml")).items() if "height" in name]
    assert done.exit_code == 1 and heights == ["passed", "failure", "failure"]


def test_a_law_that_raises_is_an_error():
    Path("law.py").write_text(
        "class Law:\n"
        "    def __init__(self, vehicle): ...\n"
        "    def step(self, state, reference): raise ValueError('<b>\\x00')\n"
    )
    done = invoke("run", "hover", *QUICK, "--set=controller.custom=law.py:Law", "--junit=j.xml")
    assert done.exit_code == 3 and outcomes(Path("j.xml"))["ending"] == "error"


@pytest.mark.parametrize(("inconclusive", "kind"), [(True, "skipped"), (False, "failure")])
def test_missed_ticks_are_never_a_pass(hover_folder, inconclusive, kind):
    run = bench.load(hover_folder)
    missed = {"name": "ticks missed", "value": 3, "limit": 1, "relation": "<=", "unit": "%"}
    run.summary["checks"].append(missed | {"passed": False, "inconclusive": inconclusive})
    found = outcomes(as_xml(cases.of_run(run)))
    assert found.pop("ticks missed") == kind and set(found.values()) == {"passed"}


@pytest.mark.parametrize(
    ("hammers", "as_expected", "kind"),
    [(False, True, "passed"), (True, False, "failure"), (True, True, "passed")],
)
def test_hammering_fails_unless_the_scenario_expects_it(hover_folder, hammers, as_expected, kind):
    run = replace(bench.load(hover_folder), plan=load_plan("push"))
    run.summary.update({"hammering": "it bounces"} if hammers else {})
    next(c for c in run.summary["checks"] if c["name"] == "stability")["passed"] = as_expected
    assert outcomes(as_xml(cases.of_run(run)))["hammering"] == kind


def test_users_text_stays_text():
    text = "]]><a b='c'>&µ\x00\x1b\r\ud800\uffff[[ATTACHMENT|x]]"
    spelt = r"]]><a b='c'>&µ\u0000\u001b\u000d\ud800\uffff[[ATTACHMENT\u007cx]]"
    xml = as_xml(Suite(text, [Case(text, Status.FAILED, text)], {text: text}))
    case = ElementTree.fromstring(xml.encode()).find("testsuite/testcase")
    assert {case.get("name"), case.get("classname"), case[0].get("message"), case[0].text} == {
        spelt
    }


@pytest.mark.parametrize(
    "words",
    [
        "run absent",
        "run hover --clock=slow",
        "run hover --set=plant.colour=1",
        "hil hover --mode=flight",
        "px4 fly hover --px4=absent",
        "campaign absent.toml",
    ],
)
def test_bad_input_takes_the_place_of_an_earlier_pass(words):
    Path("j.xml").write_text(GREEN)
    error = invoke(*words.split(), "--junit=j.xml").exception
    assert isinstance(error, BadInput) and outcomes(Path("j.xml")) == {"verdict": "error"}
    assert str(error) in "".join(ElementTree.parse("j.xml").getroot().itertext())


def test_a_mistyped_flag_does_too():
    Path("j.xml").write_text(GREEN)
    assert tilthex("run", "hover", "--sead", "1", "--junit", "j.xml").returncode == 2
    assert outcomes(Path("j.xml")) == {"verdict": "error"}


@pytest.mark.parametrize("error", [KeyboardInterrupt(), BenchFailure("no plant"), OSError("full")])
def test_an_earlier_pass_is_gone_before_the_flight_and_after_its_failure(monkeypatch, error):
    during = []

    def fly(*_):
        during.append(outcomes(Path("j.xml")))
        raise error

    monkeypatch.setattr(runner, "fly", fly)
    Path("j.xml").write_text(GREEN)
    assert invoke("run", "hover", "--junit=j.xml").exit_code != 0
    assert [*during, outcomes(Path("j.xml"))] == [{"verdict": "error"}] * 2


@pytest.mark.parametrize(
    "path",
    [
        "mine.toml",
        "base.toml",
        "empty.py",
        "model.xml",
        ".",
        "new",
        "new/summary.json",
        "old/report.html",
        "base.toml/j.xml",
    ],
)
def test_a_path_that_would_lose_something_is_refused_before_the_flight(path):
    Path("old").mkdir()
    files = {
        "mine.toml": 'extends = "base.toml"\ncontroller.custom = "empty.py:Law"',
        "base.toml": 'extends = "hover"  # <testsuite>',
        "empty.py": "",
        "model.xml": "<robot/>",
        "old/flight.mcap": "",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    error = invoke("run", "mine.toml", "--out=new", f"--junit={path}").exception
    assert isinstance(error, BadInput) and str(error).startswith(f"--junit {path}")
    assert {str(f): f.read_text() for f in Path().rglob("*") if f.is_file()} == files


def test_a_campaign_lists_every_flight_again_when_it_is_resumed():
    """Half as heavy again, it sags by far more than a hover's check allows."""
    fixed = "\n".join(f'"{key}" = {json.dumps(value)}' for key, value in BRIEF.items())
    grid = '[grid]\n"plant.mass_factor" = [1.0, 1.5]'
    Path("c.toml").write_text(f'scenario = "hover"\n[set]\n{fixed}\n{grid}')
    words = ["campaign", "c.toml", "--out=c", "--workers=1"]
    assert "overwrite" in str(invoke(*words, "--junit=c/results.jsonl").exception)
    for said in ("0 of 2", "Reused 2 of 2"):
        done = invoke(*words, "--junit=c/ci/j.xml")
        assert done.exit_code == 1 and said in done.output
        assert outcomes(Path("c/ci/j.xml")) == {
            "flight 0: plant.mass_factor = 1.0, seed = 100000": "passed",
            "flight 1: plant.mass_factor = 1.5, seed = 100000": "failure",
        }
    text = ElementTree.parse("c/ci/j.xml").find(".//failure").text
    command = text.partition("To repeat it: tilthex ")[2].splitlines()[0]
    assert invoke(*shlex.split(command)).exit_code == 1 and "mass_factor=1.5" in command
