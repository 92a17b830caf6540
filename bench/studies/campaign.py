"""Flies a campaign. Each result is saved as it comes, so the same command resumes after a kill."""

import fcntl
import itertools
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from bench.processes.apart import Lost
from bench.results.files import write_text
from bench.studies import pool
from bench.studies.design import Campaign, Trial, trials
from bench.studies.fingerprint import RELEASE, fingerprint
from bench.studies.flying import fly_afresh
from nodes.errors import BadInput
from nodes.runtime.messages import PHASES
from scenarios.load import amended
from scenarios.schema import FORMAT, Scenario
from scenarios.validation import as_table

DESIGN, RESULTS = "campaign.json", "results.jsonl"
BINS = 100  # of the error's envelope over the reference
Result = dict[str, Any]


def fly_trial(trial: Trial) -> Result:
    try:
        run = fly_afresh(amended(trial.scenario, trial.settings))
    except Lost:
        return _crashed(trial, "its process died")
    except Exception as error:
        return _crashed(trial, f"{type(error).__name__}: {error}")
    tracking, end = run["phase"] == PHASES.index("track"), run.plan.curve.end
    errors, envelope = run["position_error"][tracking], np.full(BINS, np.nan)
    bins = np.clip((run["t"][tracking] / end * BINS).astype(int), 0, BINS - 1)
    np.fmax.at(envelope, bins, errors)
    return {
        "index": trial.index,
        "settings": trial.settings,
        "clock": run.summary["clock"],
        "passed": run.passed,
        "ended": run.summary["ended"],
        "reason": run.summary["reason"],
        "failed": [check["name"] for check in run.summary["checks"] if not check["passed"]],
        "checks": {check["name"]: check["value"] for check in run.summary["checks"]},
        "peak_error": float(errors.max()) if len(errors) else None,
        "crashes": [crash["text"] for crash in run.summary.get("crashes", ())],
        "duration": end,
        "envelope": [None if np.isnan(value) else round(value, 6) for value in envelope.tolist()],
    }


def _crashed(trial: Trial, why: str) -> Result:
    unflown = {"failed": [], "peak_error": None, "duration": None, "envelope": [None] * BINS}
    outcome = {"passed": False, "ended": "crashed", "reason": why[:2000]}
    return {"index": trial.index, "settings": trial.settings, **outcome, **unflown}


def fly_campaign(
    campaign: Campaign,
    scenario: Scenario,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda done: None,
    say: Callable[[str], None] = lambda text: None,
) -> list[Result]:
    """The results in the order of their indices."""
    design = {"format": FORMAT, "campaign": _plain(campaign), "scenario": as_table(scenario)}
    design = json.loads(json.dumps(design | {"inputs": fingerprint(design)}))
    changed = _changes_since(folder, design)
    with (folder / RESULTS).open("ab+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"{folder}: this campaign is running already. Wait for it.") from None
        if changed and (kept := _set_aside(file, folder)):
            say(
                f"Nothing is reused, because of a change in {', '.join(changed)}. "
                f"The earlier results are in {kept}."
            )
        write_text(folder / DESIGN, json.dumps(design, indent=2))
        done = _results_in(file, folder)
        if done:
            say(
                f"Reused {len(done)} of {campaign.size} results: the scenario, its files, "
                "your code and the release are unchanged."
            )
        progress(len(done))
        left = [t for t in trials(campaign, scenario, campaign.runs) if t.index not in done]
        flown = (
            pool.on_cluster(fly_trial, left, scheduler)
            if scheduler
            else pool.on_cores(fly_trial, left, workers)
        )
        for trial, result in flown:
            line = json.dumps(
                _crashed(trial, str(result)) if isinstance(result, pool.Crash) else result
            )
            file.write(line.encode() + b"\n")
            file.flush()
            done[trial.index] = json.loads(line)
            progress(len(done))
    return [done[index] for index in sorted(done)]


def _set_aside(file: IO[bytes], folder: Path) -> Path | None:
    """Empties the file of results. Returns where they now are, if there were any."""
    file.seek(0)
    if not (stale := file.read()):
        return None
    names = (folder / f"results-{number}.jsonl" for number in itertools.count(1))
    kept = next(path for path in names if not path.exists())
    kept.write_bytes(stale)
    file.truncate(0)
    return kept


def _results_in(file: IO[bytes], folder: Path) -> dict[int, Result]:
    """By their indices. A kill can leave half a line, which is cut from the file."""
    file.seek(0)
    lines, last_newline, _ = file.read().rpartition(b"\n")
    file.truncate(len(lines + last_newline))
    try:
        return {result["index"]: result for result in map(json.loads, lines.splitlines())}
    except (ValueError, KeyError, TypeError):
        raise BadInput(f"{folder / RESULTS} is damaged. Remove it to start again.") from None


def _plain(campaign: Campaign) -> dict[str, Any]:
    return as_table(campaign) | {"random": {k: as_table(v) for k, v in campaign.random.items()}}


def _changes_since(folder: Path, design: dict[str, Any]) -> list[str]:
    """What differs from when the folder's results were flown. It must be the same campaign's."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.listdir(folder):
            return []
        earlier = json.loads((folder / DESIGN).read_text(encoding="utf-8"))
        same = _names_only(earlier["campaign"]) == _names_only(design["campaign"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        same = False
    except OSError as error:
        raise BadInput(f"{folder}: {error.strerror}. Choose another --out.") from None
    if not same:
        raise BadInput(
            f"{folder} holds other files, or a campaign that differs. Choose another --out."
        )
    before, now = earlier.get("inputs", {}), design["inputs"]
    if not before or before[RELEASE] != now[RELEASE]:
        return [RELEASE]
    changed = sorted(name for name in before | now if before.get(name) != now.get(name))
    same_settings = all(earlier[part] == design[part] for part in ("scenario", "campaign"))
    return changed if changed or same_settings else ["the scenario"]


def _names_only(campaign: Any) -> str:
    """Without its paths' folders, which depend on where it was run from."""
    return re.sub(r'"[^"]*/', '"', json.dumps(campaign))
