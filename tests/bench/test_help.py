"""The help lists every command whole, and each flag has one spelling."""

import inspect
import re
import subprocess
import sys
from collections import defaultdict

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from bench.cli.app import app
from nodes.errors import BadInput
from tests.support import ROOT

# What these stand for is a command's own: the file it writes, or the choices that it has.
OWN_MEANING = {"--out", "--mode", "--rounds", "--set", "--pose", "--imu"}


def everything(command, words=()):
    yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from everything(each, (*words, name))


COMMANDS = dict(everything(get_command(app)))
FLAGS = [
    (words, flag)
    for words, command in COMMANDS.items()
    for flag in command.params
    if flag.param_type_name == "option" and not flag.hidden
]


def help_of(*words, flag="-h"):
    done = CliRunner().invoke(app, [*words, flag], terminal_width=80)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_h_gives_the_help_within_80_columns(words):
    shown = help_of(*words)
    assert shown == help_of(*words, flag="--help") and max(map(len, shown.splitlines())) <= 80


@pytest.mark.parametrize("group", [(), ("px4",)])
def test_every_summary_is_whole(group):
    shown = " ".join(help_of(*group).split())
    for name, command in COMMANDS[group].commands.items():
        summary = " ".join(inspect.cleandoc(command.help).split("\n\n")[0].split())
        assert f" {name} {summary}" in shown and summary.endswith(".")


def test_commands_are_grouped_by_job():
    sections = [re.findall(r"^  (\w+)  ", part, re.M) for part in help_of().split("\n\n")]
    assert max(map(len, sections)) <= 5
    assert sorted(name for each in sections for name in each) == sorted(COMMANDS[()].commands)
    assert any({"stability", "margins"} <= set(each) for each in sections)


def test_the_first_lines_tell_margins_from_stability():
    margins, stability = (COMMANDS[(n,)].help.splitlines()[0] for n in ("margins", "stability"))
    assert "phase" in stability and "phase" not in margins
    assert "fail" in margins and "fail" not in stability


def test_every_flag_has_one_name_with_help_and_says_what_it_takes():
    for words, flag in FLAGS:
        assert len(flag.opts) == 1 and flag.help and (flag.is_flag or flag.metavar), (words, flag)


def test_a_flag_is_described_alike_wherever_it_is():
    described = defaultdict(set)
    for _, flag in FLAGS:
        described[flag.opts[0]].add((flag.metavar, flag.help))
    assert {name for name, ways in described.items() if len(ways) > 1} == OWN_MEANING


@pytest.mark.parametrize("flag", ["--vary", "--only"])
def test_margins_takes_its_earlier_spelling_without_showing_it(flag):
    error = CliRunner().invoke(app, ["margins", "hover", flag, "colour"]).exception
    assert isinstance(error, BadInput) and "colour is in none of" in str(error)
    assert "--only" not in help_of("margins")


def test_the_command_line_starts_without_the_studies():
    code = "import sys, bench.cli.app; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    late = ("bench.calls", "bench.junit", "bench.studies", "bench.identify", "cloudpickle", "xml")
    loaded = done.stdout.split()
    assert "bench.cli.app" in loaded and not [name for name in loaded if name.startswith(late)]
