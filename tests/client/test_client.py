"""The client against real sandboxes, and its fixture in a pytest run of its own."""

import os
import re
import signal
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from ecp_gateway_client import GatewayError, attach, start

from gateway.simulation.drafts import id_from
from tests.support.desk import A, utc
from tests.support.site import bids
from tests.support.tools import COMMAND, ROOT, free_port, wait_for

pytestmark = pytest.mark.server

CLOCK, QUARTER = "2026-01-13T14:00+01:00", utc("2026-01-14T08:00")
BID = id_from("bid")


def own_bids(serial=1, **keys):
    keys = {"id": BID, "mw": 20, "price": 900} | keys
    return bids(A, serial, QUARTER, created=utc("2026-01-13T13:00"), **keys)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "bids.xml").write_bytes(own_bids())
    monkeypatch.setenv("ECP_GATEWAY", " ".join(COMMAND))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(ROOT / "client")]))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_provider_bids_is_ordered_answers_and_is_judged(folder):
    with start(register_from="bids.xml", clock=CLOCK, activate="every-bid", rivals=0) as market:
        assert (market.provider, market.now) == (A, utc("2026-01-13T13:00"))
        assert market.amqp_url.startswith("amqp://") and market.mades_url.startswith("http://")
        refused = market.send(own_bids(2, mw="20.5"))
        assert (refused.accepted, refused.findings[0].rule) == (False, "mfrr.quantity")
        assert refused.acknowledgement.fields["Reason"][0]["code"] == "A02"
        assert market.send(folder / "bids.xml").accepted

        market.advance(to=QUARTER - timedelta(minutes=7))
        (order,) = market.inbox("A39", heartbeats=False)
        (series,) = order.fields["TimeSeries"]
        assert (series["mRID"], series["Period"][0]["Point"][0]["quantity"]) == (BID, "20")
        assert order in market.receive() and market.receive() == []
        assert market.acknowledge(order).accepted and market.respond(order).accepted

        seen = []
        market.advance(by="1h", answer=lambda one: seen.append(market.respond(one).accepted))
        report = market.report()
        assert report.passed, report
        assert seen and all(seen)
        assert report.sections["heartbeats"]["figures"]["answered_in_time"] == len(seen)
        assert report.sections["documents"]["figures"]["mfrr.quantity"] == 1
        # 20 MW for a quarter of an hour, at its own bid.
        assert market.statement("2026-W03").total_eur == Decimal("4500.00")

        market.advance(by="10m")
        assert not market.report() and "MISSED  Heartbeats" in repr(market.report())
        with pytest.raises(GatewayError, match="no mFRR bid has the id none") as refusal:
            market.act("skip-bid", bid="none", reason="a test")
        assert refusal.value.status == 409
        (folder / "rates.csv").write_text("Date,NOK\n2026-01-13,11.5\n")
        assert market.act("exchange-rate", file="rates.csv").startswith("11.5 NOK")
        with pytest.raises(GatewayError, match="give the token"):
            attach(market.console_url, "wrong", A)
    assert '"event": "stopped"' in market.log() and not market.config.exists()


def test_a_gateway_that_cannot_start_says_why(folder, monkeypatch):
    with pytest.raises(GatewayError, match=r"status 2:\n.*absent\.xml"):
        start(register_from=["absent.xml"])
    monkeypatch.setenv("ECP_GATEWAY", str(folder / "nothing"))
    with pytest.raises(GatewayError, match="ECP_GATEWAY is"):
        start()
    with pytest.raises(GatewayError, match="no answer from 127"):
        attach(f"http://127.0.0.1:{free_port()}", "token", A, ready_seconds=0.2)


def run_pytest(*arguments):
    command = [sys.executable, "-m", "pytest", "-p", "ecp_gateway_client.plugin", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def processes_in(folder):
    found = []
    for listing in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [listing] * (str(folder).encode() in listing.read_bytes())
        except OSError:
            continue
    return found


def test_the_readme_passes_under_xdist_and_a_failure_shows_the_log(folder):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "client/README.md").read_text(), re.S)
    failing = "def test_fails(ecp_sandbox):\n"
    failing += f"    assert ecp_sandbox(clock={CLOCK!r}, rivals=0).send(b'<a/>').accepted\n"
    (folder / "test_market.py").write_text(f"{example}\n\n{failing}")
    output = run_pytest("-n", "2").communicate()[0]
    assert "1 failed, 1 passed" in output and "FAILED test_market.py::test_fails" in output, output
    assert re.search(r"ecp-gateway's log.*\"rules\": \[\"doc.xml\"\]", output, re.S)


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="it looks for processes in Linux's /proc")
def test_no_gateway_outlives_a_test_run_that_is_killed(folder):
    (folder / "test_hangs.py").write_text(
        "import pathlib, time\n"
        "def test_hangs(ecp_sandbox):\n"
        f"    ecp_sandbox(clock={CLOCK!r}, rivals=0, folder='kept')\n"
        "    pathlib.Path('ready').touch()\n"
        "    time.sleep(200)\n"
    )
    with run_pytest() as run:
        try:
            wait_for((folder / "ready").exists, 120)
            assert processes_in(folder / "kept")
        finally:
            run.send_signal(signal.SIGKILL)
    wait_for(lambda: not processes_in(folder / "kept"), what="the gateway to stop")
