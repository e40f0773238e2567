"""The first promise: a program written against a release keeps working."""

import json
import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from fastapi import APIRouter

from gateway.settings.config import load_config
from gateway.web import documents, pages
from tests.released import surface
from tests.support.release import RELEASES
from tests.support.site import CONSOLE, TOKEN
from tests.support.tools import COMMAND, ROOT

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
FIRST_EDITIONS = {"mfrr-2023", "fcr-nmms", "capacity-2023"}


@pytest.fixture(autouse=True)
def rows_come_back_as_they_were_put():
    """Turns off the fixture of this name, whose wrapper would hide a method's real arguments."""


@pytest.fixture(scope="module", params=RELEASES)
def commit(request):
    return request.param


@pytest.fixture(scope="module")
def offered(commit, unpacked):
    """What the release offered, as it says itself."""
    command = [sys.executable, surface.__file__]
    return json.loads(subprocess.check_output(command, cwd=unpacked(commit)))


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


def test_every_public_name_is_at_its_released_path_and_takes_its_arguments(offered):
    broken = {}
    for path, parameters in offered["names"].items():
        try:
            broken[path] = why_calls_break(parameters, surface.look_up(path))
        except (ImportError, AttributeError) as error:
            broken[path] = str(error)
    assert len(broken) > 2000
    lines = [f"{path}: {why}" for path, why in broken.items() if why]
    assert not lines, "\n".join(lines)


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


def breaks(old, new):
    """Each maps a place, such as a command, to its keys: is one required, and what may it be?"""
    for place, keys in old.items():
        if place not in new:
            yield f"{place} is gone"
            continue
        yield from (f"{place} no longer takes {key}" for key in keys.keys() - new[place].keys())
        for key, (is_required, choices) in new[place].items():
            was_required, old_choices = keys.get(key, (False, []))
            if is_required and not was_required:
                yield f"{place} now needs {key}"
            if choices and (lost := [one for one in old_choices if one not in choices]):
                yield f"{place}: {key} can no longer be {lost}"


@pytest.mark.parametrize(
    ("part", "place", "key"),
    [
        ("commands", "replay", "--junit"),
        ("scenario_keys", "activate", "mw"),
        ("configuration_keys", "configuration.provider.group.object", "prequalified"),
        ("routes", "GET /api/bids/{}", "day"),
        ("addresses", "broker", f"ecp.{surface.PARTY}.inbox"),
    ],
)
def test_all_is_still_there_and_nothing_new_is_required(offered, part, place, key):
    assert key in offered[part][place]
    assert list(breaks(offered[part], getattr(surface, part)())) == []


@pytest.mark.parametrize(
    ("today", "why"),
    [
        ({}, "send is gone"),
        ({"send": {}}, "send no longer takes as"),
        ({"send": {"as": [True, []]}}, "send now needs as"),
        ({"send": {"as": [False, []], "to": [True, []]}}, "send now needs to"),
        ({"send": {"as": [False, ["xml"]]}}, "send: as can no longer be ['csv']"),
    ],
)
def test_a_lost_place_key_or_choice_is_noticed(today, why):
    assert list(breaks({"send": {"as": [False, ["xml", "csv"]]}}, today)) == [why]


def test_a_lost_page_or_prefix_is_noticed(offered, monkeypatch):
    monkeypatch.setattr(pages, "routes", lambda *_: APIRouter())
    monkeypatch.setattr(documents, "APIRouter", lambda prefix, **keys: APIRouter(**keys))
    found = set(breaks(offered["routes"], surface.routes()))
    assert {"GET / is gone", "GET /api/{}/{}/body is gone"} <= found
    assert "GET /api/prices is gone" not in found


@pytest.mark.parametrize("name", ["deploy/gateway", "examples/virtual", "fixtures/demo/gateway"])
def test_the_configuration_loads_with_the_same_editions(commit, unpacked, name, monkeypatch):
    for secret in ("ECP_STORE_PASSWORD", "ECP_BROKER_PASSWORD", "ECP_TOKEN"):
        monkeypatch.setenv(secret, "hush")
    config = load_config(unpacked(commit) / f"{name}.toml")
    if commit == "990a861":
        assert {one.name for one in config.editions.values()} == FIRST_EDITIONS
    else:
        assert config.by_date == {"mfrr", "fcr", "capacity"}


def test_what_init_wrote_still_plays(unpacked, cli, tmp_path):
    subprocess.run([*COMMAND, "init", tmp_path], cwd=unpacked("4756465"), check=True)
    status, out, _ = cli("replay", tmp_path / "scenario.toml", "--log-level", "error")
    assert (status, out.splitlines()[-1]) == (0, "1 passed, 0 failed")


def test_the_example_client_settles_a_week_and_every_route_answers(
    commit, unpacked, offered, new_site, tmp_path
):
    examples = unpacked(commit) / "examples"
    tables = tomllib.loads((examples / "virtual.toml").read_text())
    worker = new_site(**tables | {"console": CONSOLE}).serve()
    client = subprocess.run(
        [sys.executable, examples / "provider_client.py", worker.url, tmp_path / "ecp"],
        env={"ECP_TOKEN": TOKEN},
        capture_output=True,
        text=True,
    )
    assert client.returncode == 0, client.stdout + client.stderr
    values = {
        "/api/{}/{}": "/api/journal/1",
        "/api/statements/{}/{}": f"/api/statements/{surface.PARTY}/2024-W03",
        "/report/{}": f"/report/{surface.PARTY}",
        "/actions/{}": "/actions/stop",
        "/bids/{}": "/bids/fcr",
        "/obligations/{}": "/obligations/fcr",
        "{}": "1",
        "MOUNT /static": "GET /static/console.css",
    }
    statuses = {}
    with worker.api() as api:
        values["/conversation"] = f"/conversation?id={api.get('/api/outbox').json()[0]['trace']}"
        # A reset empties the journal, so it comes last.
        for route in sorted(offered["routes"], key=lambda route: route.endswith("/reset")):
            request = route
            for pattern, value in values.items():
                request = request.replace(pattern, value)
            statuses[request] = api.request(*request.split()).status_code
    assert len(statuses) > 60
    # Without its parameters a route may refuse, but it is there.
    assert {route for route, code in statuses.items() if code in (404, 405) or code >= 500} == set()


@pytest.mark.parametrize("whose", ["released", "today's"])
def test_a_providers_tests_pass_with_the_client_and_its_plugin(whose, unpacked, tmp_path):
    """They are the released README's example and `client_program.py`, against today's gateway."""
    released = unpacked("4756465") / "client"
    client = released if whose == "released" else ROOT / "client"
    example = (released / "README.md").read_text().split("```python")[1].split("```")[0]
    (tmp_path / "test_readme.py").write_text(example)
    here = Path(__file__).parent
    (tmp_path / "test_program.py").write_text((here / "client_program.py").read_text())
    bid = (here / "stores/4756465/sandbox/bid-2.xml").read_text()
    (tmp_path / "bids.xml").write_text(bid.replace("2026-01-14T06:25", "2026-01-13T13:00"))
    environment = {"ECP_GATEWAY": shlex.join(COMMAND), "PYTHONPATH": f"{client}{os.pathsep}{ROOT}"}
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "ecp_gateway_client.plugin"],
        cwd=tmp_path,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert "2 passed" in run.stdout, run.stdout + run.stderr
