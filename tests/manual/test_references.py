"""What the manual names exists: its links, commands, flags, make targets and test files."""

import re
import shlex

import pytest
import typer

from bench.cli.app import app
from tests.manual.pages import PAGES, anchors_of, steps_of
from tests.support import ROOT

PROCESSES = ("plant", "controller", "library")  # as `ps` shows them


def typed(page, program):
    lines = (step.text for step in steps_of(page) if step.kind in ("command", "mention"))
    return [shlex.split(line)[1:] for line in lines if line.startswith(f"{program} ")]


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES["README.md"].read_text()))
    assert linked == set(PAGES) - {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_every_command_and_flag_is_one_that_the_help_shows(page):
    for words in typed(page, "tilthex"):
        command = typer.main.get_command(app)
        while words and hasattr(command, "commands") and words[0] not in (*PROCESSES, "-h"):
            command = command.commands[words.pop(0)]
        shown = [flag for each in command.params if not each.hidden for flag in each.opts]
        assert {word for word in words if word.startswith("--")} <= set(shown), words


@pytest.mark.parametrize("page", PAGES)
def test_every_make_target_and_file_of_the_project_exists(page):
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    assert {words[0] for words in typed(page, "make")} <= set(targets)
    folders = "bench|examples|hardware|nodes|plant|scenarios|tests"
    for path in re.findall(rf"[` ]((?:{folders})/[\w/.]*\w)", PAGES[page].read_text()):
        assert (ROOT / path).exists() or path.endswith(".so"), path
