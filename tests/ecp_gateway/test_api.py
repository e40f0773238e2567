"""What `ecp_gateway` offers to a provider's Python code."""

import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from datetime import UTC, datetime

import pytest

import ecp_gateway
from ecp_gateway import UsageError, _process, check, read, replay
from tests.support.tools import CONFORMANCE, ROOT, needs_linux, wait_for

MANUAL = (ROOT / "docs/python.md").read_text()
OFF_STEP = ROOT / "fixtures/demo/mfrr-bid-off-step.xml"


@pytest.fixture
def folder(cli, tmp_path, monkeypatch):
    """The current folder, with the files that the manual speaks of."""
    monkeypatch.chdir(tmp_path)
    assert cli("init")[0] == 0
    (command,) = re.findall(r"`ecp-gateway (sample .*?)`", MANUAL)
    (tmp_path / "bids.xml").write_text(cli(*command.split())[1])
    return tmp_path


def python(program):
    command = [sys.executable, "-W", "error", "-c", program]
    run = subprocess.run(command, capture_output=True, text=True)
    return run.stdout + run.stderr


def test_the_manuals_examples_work_and_print_nothing(folder):
    examples = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    assert len(examples) == 3 and python("\n".join(examples)) == ""
    assert (folder / "out/settlement.csv").is_file()


def test_the_manual_names_all_that_is_offered():
    for name in ecp_gateway.__all__:
        assert f"`{name}`" in MANUAL and getattr(ecp_gateway, name).__doc__
        for member in getattr(getattr(ecp_gateway, name), "__dataclass_fields__", ()):
            assert member == "text" or f"`{member}`" in MANUAL
    assert not hasattr(ecp_gateway, "call")


@pytest.mark.parametrize(
    ("keys", "flags", "rules"),
    [
        ({}, "", []),
        ({"config": "gateway.toml"}, "--config gateway.toml", []),
        ({"terms": ["mfrr-2022", "fcr-2023"]}, "--terms mfrr-2022 --terms fcr-2023", None),
        ({"at": datetime(2026, 1, 14, tzinfo=UTC)}, "--at 2026-01-14T00:00Z", None),
    ],
)
def test_check_agrees_with_the_command(folder, cli, keys, flags, rules):
    result = check("bids.xml", **keys)
    assert bool(result) == result.accepted == (rules == [])
    assert f"{result}\n" == cli("check", "bids.xml", *flags.split())[1]
    printed = json.loads(cli("check", "bids.xml", "--json", *flags.split())[1])
    given = json.loads(json.dumps(asdict(result) | {"acknowledgement": None}))
    shared = printed.keys() - {"file", "answered"}
    assert {key: given[key] for key in shared} == {key: printed[key] for key in shared}
    assert (result.acknowledgement is not None) == printed["answered"]


def test_an_accepted_document_is_acknowledged_by_its_id(folder):
    answer = read(check((folder / "bids.xml").read_bytes()).acknowledgement)
    assert answer["Reason"][0]["code"] == "A01"
    assert answer["received_MarketDocument.mRID"] == read("bids.xml")["mRID"]


@pytest.mark.slow
def test_replay_agrees_with_the_command(folder, cli):
    files = [CONFORMANCE / "mfrr.response.toml", "scenario.toml"]
    result = replay(iter(files), out="ours")
    _, printed, _ = cli("replay", *files, "--out", "theirs", "--log-level", "error")
    verdicts = [line for line in printed.splitlines()[:-1] if "lack an input" not in line]
    assert result and str(result).splitlines() == verdicts
    ours, theirs = (
        {file.relative_to(top): file.read_bytes() for file in top.rglob("*") if file.is_file()}
        for top in (folder / "ours", folder / "theirs")
    )
    documents = sorted(body for file, body in theirs.items() if file.suffix == ".xml")
    assert ours == theirs and sorted(one.xml for one in result.sent) == documents


def test_a_failed_expectation_is_a_result_and_the_store_can_be_kept(folder, cli):
    (folder / "late.toml").write_text(
        '[[step]]\nat = 2026-01-14T00:00:00Z\ndo = "send"\nfile = "bids.xml"\nexpect = "accepted"'
    )
    result = replay("late.toml", store="kept.db")
    assert not result and not result.scenarios[0]
    assert [(one.step, one.is_error) for one in result.failures] == [(1, False)]
    assert "wanted: accepted" in result.failures[0].message
    trace = cli("trace", read("bids.xml")["mRID"], "--store", "kept.db", "--config", "gateway.toml")
    assert "rejected" in trace[1]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: check("absent.xml"), "absent.xml: cannot be read"),
        (lambda: check("-"), "cannot be read"),
        (lambda: check("<a/>"), "give XML as bytes"),
        (lambda: check(OFF_STEP, config="absent.toml"), "absent.toml: cannot be read"),
        (lambda: check(OFF_STEP, at="2026-01-14T10:00"), "the time has no zone"),
        (lambda: read(b"<a/>"), "no valid document"),
        (lambda: replay([]), "the list is empty"),
        (lambda: replay(OFF_STEP), "not valid TOML"),
        (
            lambda: replay(CONFORMANCE / "frr.marginal.toml", out=OFF_STEP),
            "is a file; name a folder",
        ),
        (lambda: replay(CONFORMANCE / "frr.marginal.toml", store=OFF_STEP), "is there already"),
        (lambda: replay([1]), "scenarios: give a path, not int"),
        (lambda: check(None), "document: give XML as bytes, or a path, not NoneType"),
        (lambda: check("\ufeff<a/>"), "give XML as bytes, with .encode"),
        (lambda: check(OFF_STEP, config={}), "config: give a path, not dict"),
        (lambda: check(OFF_STEP, terms=2025), "terms: give"),
        (lambda: check(OFF_STEP, at=1), "at: give a datetime with its zone, not int"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(wrong, message):
    with pytest.raises(UsageError, match=message):
        wrong()


def test_each_thread_gets_its_own_answer():
    with ThreadPoolExecutor(2) as threads:
        results = threads.map(check, [b"x", OFF_STEP] * 20)
    assert [one.findings[0].rule for one in results] == ["doc.xml", "mfrr.price-step"] * 20


def test_a_child_that_was_killed_is_replaced():
    check(b"x")
    for child in _process._idle:
        child.process.kill()
        child.process.wait()
    assert check(b"x").findings[0].rule == "doc.xml"


def test_a_child_that_fails_says_why():
    with pytest.raises(RuntimeError, match=r"(?s)status 1:.*KeyError: 'absent'"):
        _process.call("absent")


@pytest.mark.slow
def test_an_interrupted_call_does_not_answer_the_next(tmp_path):
    os.mkfifo(tmp_path / "never.xml")
    program = f"""
import signal, ecp_gateway
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.alarm(1)
try:
    ecp_gateway.check({str(tmp_path / "never.xml")!r})
except KeyboardInterrupt:
    print(ecp_gateway.check(b"x").findings[0].rule)
"""
    assert python(program) == "doc.xml\n"


@pytest.mark.slow
def test_a_forked_process_and_its_parent_each_get_their_own_answers():
    program = f"""
import os, ecp_gateway
ecp_gateway.check(b"x")
is_parent = os.fork()
document = b"x" if is_parent else {str(OFF_STEP)!r}
rules = {{ecp_gateway.check(document).findings[0].rule for _ in range(30)}}
if is_parent:
    os.wait()
print(*rules)
"""
    assert python(program) == "mfrr.price-step\ndoc.xml\n"


@pytest.mark.slow
def test_the_child_ends_when_its_caller_is_killed():
    needs_linux("a process's state in /proc")
    program = f"""
import os, ecp_gateway
ecp_gateway.check(b"x")
print(ecp_gateway._process._idle[0].process.pid, flush=True)
os.kill(os.getpid(), {signal.SIGKILL})
"""
    state = ROOT.joinpath("/proc", str(int(python(program))), "stat")

    def has_ended():
        try:
            return ") Z " in state.read_text()
        except OSError:
            return True

    assert wait_for(has_ended)


def test_nothing_of_the_gateway_is_imported_into_the_caller():
    program = """
import sys, ecp_gateway
assert not {"ecp_gateway._api", "subprocess"} & sys.modules.keys()
ecp_gateway.check(b"x")
print({"schemas", "handlers", "gateway", "ecp_gateway.moved", "logging"} & sys.modules.keys())
"""
    assert python(program) == "set()\n"
