"""The first promise: a program written against the release keeps working."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios, scenario_files
from gateway.settings.config import load_config
from gateway.store.database import Store
from tests.released import surface
from tests.support.site import CONSOLE, TOKEN

CORRECTED = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def released(release):
    return json.loads(subprocess.check_output([sys.executable, surface.__file__], cwd=release))


def why_calls_break(old, new):
    """Each parameter is its name, its kind, and whether it is required."""
    if old is None:
        return None
    if new is None:
        return "it can no longer be called"
    before, now = ([name for name, kind, _ in one if kind in POSITIONAL] for one in (old, new))
    if now[: len(before)] != before:
        return f"its arguments were {before}, and are {now}"
    if lost := {name for name, _, _ in old} - {name for name, _, _ in new}:
        return f"it no longer takes {lost}"
    was_needed = {name for name, _, is_needed in old if is_needed}
    needed = {name for name, kind, is_needed in new if is_needed and not kind.startswith("VAR")}
    return f"it now needs {needed - was_needed}" if needed - was_needed else None


def test_every_public_name_is_at_its_released_path_and_takes_its_arguments(released):
    broken = {}
    for path, parameters in released["names"].items():
        try:
            broken[path] = why_calls_break(parameters, surface.look_up(path))
        except (ImportError, AttributeError) as error:
            broken[path] = str(error)
    assert len(broken) > 2000
    assert [f"{path}: {why}" for path, why in broken.items() if why] == []


@pytest.mark.parametrize(
    "today",
    [
        [["b", "POSITIONAL_OR_KEYWORD", True], ["c", "KEYWORD_ONLY", False]],
        [["a", "POSITIONAL_OR_KEYWORD", True]],
        [["a", "POSITIONAL_OR_KEYWORD", True], ["c", "KEYWORD_ONLY", True]],
        None,
    ],
)
def test_a_renamed_lost_or_newly_required_argument_is_noticed(today):
    old = [["a", "POSITIONAL_OR_KEYWORD", True], ["c", "KEYWORD_ONLY", False]]
    assert why_calls_break(old, today) and not why_calls_break(old, old)


def test_an_old_path_gives_the_very_same_objects():
    import handlers.system_data.records

    from gateway import config
    from gateway.pipeline import Job, transaction

    assert config.load_config is load_config and Job is transaction.Job
    assert handlers.system_data.records is sys.modules["handlers.fcr.system_data.records"]


def test_every_command_takes_its_flags_and_needs_no_new_one(released):
    for command, arguments in released["commands"].items():
        today = surface.commands()[command]
        for name, (_, choices) in arguments.items():
            assert not today[name][1] or set(choices) <= set(today[name][1]), (command, name)
        for name, (is_required, _) in today.items():
            assert not is_required or arguments[name][0], (command, name)


def test_every_action_and_scenario_step_takes_its_keys_and_needs_no_new_one(released):
    for step, keys in released["keys"].items():
        today = surface.scenario_keys()[step]
        assert keys.keys() <= today.keys(), step
        assert all(keys.get(key) for key, is_required in today.items() if is_required), step


def test_every_scenario_passes_unless_it_is_listed_as_corrected(release):
    failing = {}
    for file in scenario_files([release / "fixtures"]):
        for scenario in load_scenarios(file):
            for failure in play(scenario, InProcess(Store().open(), scenario.exact)).failures:
                failing.setdefault(file.stem, {})[failure.step.number] = str(failure)
    listed = {name: sorted(row["steps"]) for name, row in CORRECTED.items() if row["clause"]}
    unlisted = {name: steps for name, steps in failing.items() if sorted(steps) != listed.get(name)}
    assert (unlisted, listed.keys() - failing.keys()) == ({}, set())


def test_every_configuration_loads(release, monkeypatch):
    for name in ("ECP_STORE_PASSWORD", "ECP_BROKER_PASSWORD", "ECP_TOKEN"):
        monkeypatch.setenv(name, "hush")
    for name in ("deploy/gateway", "examples/virtual", "fixtures/demo/gateway"):
        config = load_config(release / f"{name}.toml")
        assert {one.name for one in config.editions.values()} == {
            "mfrr-2023",
            "fcr-nmms",
            "capacity-2023",
        }


def test_the_example_client_settles_a_week_and_every_route_answers(
    release, released, new_site, tmp_path
):
    example = tomllib.loads((release / "examples/virtual.toml").read_text())
    worker = new_site(**example | {"console": CONSOLE}).serve()
    client = subprocess.run(
        [sys.executable, release / "examples/provider_client.py", worker.url, tmp_path / "ecp"],
        env={"ECP_TOKEN": TOKEN},
        capture_output=True,
        text=True,
    )
    assert client.returncode == 0, client.stdout + client.stderr
    values = {"box": "journal", "number": 1, "market": "fcr", "name": "stop"}
    values |= {"provider": "7080000000012", "week": "2024-W03"}
    statuses = {
        (method, path): worker.api().request(method, path.format(**values)).status_code
        for method, path in released["routes"]
    }
    assert len(statuses) > 25
    # Without its parameters a route may refuse, but it is there.
    assert {route for route, code in statuses.items() if code in (404, 405) or code >= 500} == set()
