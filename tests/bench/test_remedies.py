"""Every flag that a message names belongs to the command that prints it."""

import ast
import functools
import re
from typing import NamedTuple

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from bench.cli.app import app
from nodes.errors import BadInput
from tests.support import ROOT

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*[a-z0-9]")
QUOTED = re.compile(r"`([^`]*)`")
PACKAGES = ("bench", "scenarios", "nodes", "plant", "hardware")
LOG_READERS = ("replay", "identify")
# The commands that can print any message of these files. A message elsewhere needs only some one
# command that has all its flags. `scenarios.readers.remedies` rewords for all other commands.
PRINTED_BY = {
    "scenarios/readers/": ("run", "hil", *LOG_READERS),
    "scenarios/trajectory.py": ("run", "hil"),
    "bench/logs/": LOG_READERS,
    "bench/identify/": ("identify",),
    "bench/importing/": ("import",),
    "bench/px4/process.py": ("px4 fly",),
    "bench/rigs/clearance.py": ("hil",),
    "bench/results/replay.py": ("replay",),
}


class Message(NamedTuple):
    file: str
    function: str
    text: str


def commands(group=None, prefix=""):
    for name, command in (group or get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


COMMANDS = dict(commands())
FLAGS = {
    name: {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    | {"--help"}
    for name, command in COMMANDS.items()
}


def texts(node):
    """Each string that could be shown, with the parts of an f-string joined."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.JoinedStr):
        yield " ".join(text for part in node.values for text in texts(part))
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


@functools.cache
def messages():
    """A flag alone is an argument to a program, and no message."""
    found = []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if FLAG.search(source := path.read_text()):
            for node in ast.parse(source).body:
                where = path.relative_to(ROOT).as_posix(), getattr(node, "name", "")
                found += [Message(*where, text) for text in texts(node) if " " in text]
    return [message for message in found if FLAG.search(message.text)]


def printers(message):
    if "another terminal" in message.text:
        return []
    for name, command in COMMANDS.items():
        home = command.callback.__module__.replace(".", "/") + ".py"
        if (home, command.callback.__name__) == message[:2]:
            return [name]
    return next((v for start, v in PRINTED_BY.items() if message.file.startswith(start)), [])


def missing(text, printed_by, flags=FLAGS):
    """Each command with a flag that it lacks. A quoted command line answers for its own flags."""
    lacks = set()
    for line in QUOTED.findall(text):
        named = [name for name in flags if re.match(rf"(tilthex )?{name}\b", line)]
        lacks |= {(name, flag) for name in named for flag in set(FLAG.findall(line)) - flags[name]}
    own = set(
        FLAG.findall(QUOTED.sub(lambda found: found[0] if found[1][:2] == "--" else "", text))
    )
    printed_by = printed_by or [min(flags, key=lambda name: len(own - flags[name]))]
    return lacks | {(name, flag) for name in printed_by for flag in own - flags[name]}


def all_missing(flags):
    return {
        (each.file, *lack)
        for each in messages()
        for lack in missing(each.text, printers(each), flags)
    }


def test_every_flag_in_a_message_belongs_to_the_commands_that_can_print_it():
    assert len(messages()) > 50
    assert all_missing(FLAGS) == set()


@pytest.mark.parametrize("flag", ["--pose", "--clock-offset", "--imu", "--columns"])
def test_that_check_notices_when_identify_lacks_a_flag(flag):
    found = all_missing(FLAGS | {"identify": FLAGS["identify"] - {flag}})
    assert ("identify", flag) in {lack[1:] for lack in found}


@pytest.mark.parametrize(
    ("command", "more", "remedy"),
    [
        ("run", [], "--columns"),
        ("hil", ["--mode", "flight", "--emulate"], "--columns"),
        ("px4 fly", ["--px4", "/bin/true"], "reference.columns"),
        ("stability", [], "reference.columns"),
        ("tune", [], "reference.columns"),
    ],
)
def test_a_scenarios_file_is_refused_with_a_remedy_that_the_command_has(
    tmp_path, command, more, remedy
):
    if command == "px4 fly":
        pytest.importorskip("pymavlink")
    (tmp_path / "path.csv").write_text("t,x,y,z,yaw\n0,0,0,1,0\n3,1,0,1,1\n")
    (scenario := tmp_path / "a.toml").write_text('[reference]\nkind = "csv"\nfile = "path.csv"')
    error = CliRunner().invoke(app, [*command.split(), str(scenario), *more]).exception
    assert isinstance(error, BadInput) and f'give {remedy} "yaw[rad]=yaw"' in str(error)
    assert missing(str(error), [command]) == set()
