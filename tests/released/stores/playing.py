"""Plays on a store, and sums up the result. Both a release and today's code run this file.

So it imports by the oldest paths, and what 990a861 lacks only where it is needed.
"""

import hashlib
import json
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from gateway.config import load_config
from gateway.view import viewing

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.reports.outputs import write_outputs
from gateway.store.database import Store
from gateway.store.records import JOURNAL, OUTBOX

SANDBOX = Path(__file__).parent / "4756465/sandbox"
_STOPS_AT, _ENDS_AT = "2026-01-14T08:08:00+01:00", "2026-01-14T14:00:00+01:00"


def digest(data):
    return hashlib.sha256(data).hexdigest()[:12]


def bodies(store):
    """A digest of all the bytes in the journal, and one of those in the outbox."""
    with store.reading() as session:
        return {
            table.name: digest(b"\0".join(row.body for row in session.rows(table, {}, "ASC")))
            for table in (JOURNAL, OUTBOX)
        }


def play_file(file, store):
    (scenario,) = load_scenarios(file)
    assert list(map(str, play(scenario, InProcess(store)).failures)) == []
    return scenario


def _write_outputs(config, store, now, out):
    with viewing(config.setup(), store, now) as (view, session):
        write_outputs(view, session, out)


def finish_scenario(folder, store, out):
    """Play the folder's after.toml on the store, and write what `replay --out` would."""
    scenario = play_file(folder / "after.toml", store)
    _write_outputs(scenario.config, store, scenario.until, out)


@contextmanager
def _sandbox(folder):
    """Run a sandbox on the folder's store. Yields the operator's client, and one for MADES."""
    from ecp_gateway_client import attach

    from gateway.harness.endpoint_clients import MadesClient

    shutil.copy(SANDBOX / "gateway.toml", folder)
    command = [sys.executable, "-m", "gateway", "sandbox", folder, "--json", "--log-level=error"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            ready = json.loads(process.stdout.readline())
            keys = {"amqp_url": ready["amqp"]}
            with (
                attach(ready["console"], ready["token"], ready["provider"], **keys) as market,
                closing(MadesClient(ready["mades"])) as mades,
            ):
                yield market, mades
        finally:
            process.terminate()
    assert process.returncode == 0


def begin_sandbox(folder):
    """Bid by both protocols, confirm one message, take another, and stop while an order runs."""
    from gateway.harness.endpoint_clients import AmqpClient

    with _sandbox(folder) as (market, mades), closing(AmqpClient(market.amqp_url)) as amqp:
        market.advance(to="2026-01-14T07:10:00+01:00")
        amqp.send((SANDBOX / "bid-1.xml").read_bytes(), correlation_id="first")
        market.advance(to="2026-01-14T07:25:00+01:00")
        mades.send((SANDBOX / "bid-2.xml").read_bytes(), conversation="second")
        mades.confirm(mades.receive())
        market.advance(to=_STOPS_AT)
        assert mades.receive()


def finish_sandbox(folder, out):
    """Empty the mailbox, and trade on. Returns what the provider's system saw."""
    with _sandbox(folder) as (market, mades):
        waiting = []
        while message := mades.receive():
            waiting.append([message.id, message.message_type, digest(message.body)])
            mades.confirm(message)
        repeat = mades.send((SANDBOX / "bid-2.xml").read_bytes(), conversation="second")
        assert market.respond(market.inbox("A39", heartbeats=False)[-1]).accepted
        market.advance(to=_ENDS_AT)
    config = load_config(folder / "gateway.toml")
    with closing(Store(config.store_url).open()) as store:
        _write_outputs(config, store, datetime.fromisoformat(_ENDS_AT), out)
    return {"mailbox": waiting, "id of the repeated message": repeat}


def digests(folder):
    """A digest of each file below the folder, by its path."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): digest(file.read_bytes()) for file in files}
