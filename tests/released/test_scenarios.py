"""A release's own scenarios pass under today's code, and give the bytes that the release gives."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.released.corrections import BYTE_FOR_BYTE, CORRECTED, assert_same_files, corrected
from tests.released.stores.playing import digests
from tests.support.release import RELEASES
from tests.support.tools import COMMAND, ROOT


def replay(code, fixtures, out, **environment):
    """Replay with the code in that folder. Returns the numbers of the failing steps by scenario."""
    command = [*COMMAND, "replay", fixtures, "--out", out, "--log-level", "error"]
    run = subprocess.run(
        command, cwd=code, env=os.environ | environment, capture_output=True, text=True
    )
    assert re.search(r"^\d{3,} passed", run.stdout, re.M), run.stdout[-2000:] + run.stderr[-2000:]
    failing = {}
    for file, step in re.findall(r"^  (.+?\.toml).*?: step (\d+)", run.stdout + run.stderr, re.M):
        failing.setdefault(Path(file).stem, set()).add(int(step))
    return failing


def by_scenario(out, fixtures):
    """The digests of each scenario's files. Where it has several editions, paths begin with one."""
    names, found = {file.stem for file in fixtures.rglob("*.toml")}, {}
    for folder in out.iterdir():
        name = folder.name if folder.name in names else folder.name.rpartition(".")[0]
        edition = f"{folder.name}/".removeprefix(name)[1:]
        files = {edition + path: digest for path, digest in digests(folder).items()}
        found.setdefault(name, {}).update(files)
    return found


@pytest.mark.parametrize("commit", RELEASES)
def test_every_scenario_gives_what_it_gave_unless_it_is_listed_as_corrected(
    commit, unpacked, tmp_path
):
    fixtures = unpacked(commit) / "fixtures"
    listed = {name: set(corrected(commit, name, "steps")) for name in CORRECTED.get(commit, ())}
    failing = replay(ROOT, fixtures, tmp_path / "today", TZ="America/Los_Angeles")
    assert failing == {name: steps for name, steps in listed.items() if steps}
    if commit in BYTE_FOR_BYTE:
        assert replay(unpacked(commit), fixtures, tmp_path / "released") == {}
        released, today = (by_scenario(tmp_path / one, fixtures) for one in ("released", "today"))
        assert today.keys() == released.keys() and sum(map(len, released.values())) > 5000
        for name, files in released.items():
            assert_same_files(commit, name, files, today[name])


@pytest.mark.parametrize(
    ("today", "listed", "complaint"),
    [
        ({"a.xml": "1", "b.csv": "changed"}, [], r"differ from 4756465's: \['b.csv'\]"),
        ({"a.xml": "1"}, ["*.xml"], r"differ from 4756465's: \['b.csv'\]"),
        ({"a.xml": "1", "b.csv": "2", "c.xml": "3"}, [], r"differ from 4756465's: \['c.xml'\]"),
        ({"a.xml": "1", "b.csv": "changed"}, ["*.csv", "*.xml"], r"do not differ: \['\*.xml'\]"),
    ],
)
def test_a_changed_lost_or_new_file_is_noticed_and_so_is_a_needless_correction(
    today, listed, complaint, monkeypatch
):
    monkeypatch.setitem(CORRECTED, "4756465", {"day": {"files": listed, "clause": "§1"}})
    with pytest.raises(AssertionError, match=complaint):
        assert_same_files("4756465", "day", {"a.xml": "1", "b.csv": "2"}, today)
