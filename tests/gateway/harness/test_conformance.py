"""fixtures/conformance, in this process and through a broker."""

import os
import subprocess
from collections import defaultdict
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pytest

from gateway.harness.expectations import ExpectAlarm, ExpectAmount, ExpectDocument, ExpectPrice
from gateway.harness.export import export
from gateway.harness.replay import InProcess, Result, play
from gateway.harness.scenario import load_scenarios, scenario_files
from gateway.pipeline.view import viewing
from gateway.reports.outputs import write_outputs
from gateway.reports.rules import in_editions
from gateway.store.database import Store
from gateway.store.maintenance import erase
from gateway.store.records import OUTBOX
from handlers.markets import RULES
from tests.released.stores.playing import digests
from tests.support.tools import COMMAND, CONFORMANCE, ROOT, official_faults, reference

SCENARIOS = [one for file in scenario_files([ROOT / "fixtures"]) for one in load_scenarios(file)]
each_scenario = pytest.mark.parametrize(
    "scenario", SCENARIOS, ids=lambda s: f"{s.path.stem}-{s.edition or ''}"
)


def run(scenario, store=None):
    store = store or Store().open()
    result = play(scenario, InProcess(store, scenario.exact))
    with store.reading() as session:
        return result, store, session.rows(OUTBOX, {}, "ASC")


class Played(NamedTuple):
    result: Result
    sent: list
    journal: Path
    outputs: dict


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """A function that plays a scenario the first time it is asked, for all the tests here."""
    known, kept = {}, tmp_path_factory.mktemp("played")

    def once(scenario):
        if scenario.name not in known:
            result, store, sent = run(scenario)
            journal, out = (kept / f"{name}-{len(known)}" for name in ("journal", "out"))
            with closing(store), viewing(result.config.setup(), store, scenario.until) as seen:
                export(seen[1], journal)
                write_outputs(*seen, out)
            known[scenario.name] = Played(result, sent, journal / "scenario.toml", digests(out))
        return known[scenario.name]

    return once


@each_scenario
def test_the_scenario_passes(scenario, played):
    result = played(scenario).result
    assert result.checked and [str(failure) for failure in result.failures] == []


@pytest.mark.slow
def test_each_journal_replays_to_the_same_bytes(played):
    for scenario in SCENARIOS:
        (exported,) = load_scenarios(played(scenario).journal)
        again, _, resent = run(exported)
        assert (again.failures, resent) == ([], played(scenario).sent), scenario.name


@pytest.mark.slow
def test_the_command_gives_the_same_files_in_another_time_zone_and_hash_order(played, tmp_path):
    subprocess.run(
        [*COMMAND, "replay", ROOT / "fixtures", "--out", tmp_path],
        env=os.environ | {"TZ": "Pacific/Auckland", "PYTHONHASHSEED": "1"},
        check=True,
        capture_output=True,
    )
    for scenario in SCENARIOS:
        folder = tmp_path / ".".join(filter(None, (scenario.path.stem, scenario.edition)))
        assert digests(folder) == played(scenario).outputs, scenario.name


def test_everything_we_send_passes_the_official_schemas(played):
    reference("xsd")
    messages = [message for scenario in SCENARIOS for message in played(scenario).sent]
    assert {m.message_type[-3:] for m in messages} == {
        "4-5",
        "6-4",
        "7-4",
        "ACK",
        "A16",
        "A38",
        "A39",
        "A40",
        "A84",
        "B21",
        "B34",
        "B44",
        "B45",
        "Z37",
        "Z38",
        "Z40",
        "Z43",
        "Z44",
    }
    for message in messages:
        # Z43, Z44 and ZA0 are newer than the code list of the official package.
        body = message.body.replace(b">Z43<", b">A40<").replace(b">Z44<", b">A40<")
        body = body.replace(b">ZA0<", b">C42<")
        assert official_faults(body) == [], message.message_type


def test_every_rule_has_a_scenario_in_every_edition_where_it_differs():
    played = defaultdict(set)
    for scenario in SCENARIOS:
        if scenario.path.parent == CONFORMANCE:
            played[".".join(scenario.path.name.split(".")[:2])] |= {
                edition.name for edition in scenario.config.editions.values()
            }
    assert played.keys() == RULES.keys()
    for name, rule in RULES.items():
        alike = defaultdict(set)
        for one in in_editions(rule):
            alike[str(one.values)].add(one.edition)
        assert all(editions & played[name] for editions in alike.values()), name


def falsified(step):
    what = step.what
    if isinstance(what, ExpectPrice | ExpectAmount):
        key = "price" if isinstance(what, ExpectPrice) else "amount"
        return step._replace(
            what=what.model_copy(update={key: (getattr(what, key) or 0) + Decimal("0.01")})
        )
    if isinstance(what, ExpectAlarm):
        return step._replace(what=what.model_copy(update={"count": what.count + 1}))
    if isinstance(what, ExpectDocument):
        wrong = (
            {"fields": dict.fromkeys(what.fields, ("?",))}
            if what.fields
            else {"saying": "?!"}
            if what.saying
            else {"count": 99}
        )
        return step._replace(what=what.model_copy(update=wrong))
    if step.saying:
        return step._replace(saying="?!")
    return (
        step
        if step.expect is None
        else step._replace(expect="capacity.zone-change" if step.expect == "done" else "done")
    )


@pytest.mark.slow
def test_every_expectation_can_fail():
    for scenario in SCENARIOS:
        result, _, _ = run(scenario._replace(steps=list(map(falsified, scenario.steps))))
        assert len(result.failures) == result.checked, scenario.name


def test_postgresql_gives_the_same_bytes_as_sqlite(postgres, played):
    with closing(
        Store(f"{postgres.database()}?options=-c%20synchronous_commit%3Doff").open()
    ) as store:
        for scenario in {one.path: one for one in SCENARIOS}.values():
            with store.writing() as session:
                erase(session)
            result, _, sent = run(scenario, store)
            assert (result.failures, sent) == ([], played(scenario).sent), scenario.name


@pytest.mark.parametrize(
    "name", ["demo/demo.toml", "conformance/mfrr.response.toml", "conformance/doc.id.toml"]
)
def test_through_a_broker_gives_the_same_files(name, broker, cli, tmp_path):
    outputs = []
    for folder, way in ((tmp_path / "direct", ()), (tmp_path / "broker", ("--broker", broker.url))):
        status, out, _ = cli(
            "replay", ROOT / "fixtures" / name, "--out", folder, "--log-level", "error", *way
        )
        assert status == 0, out
        outputs.append(
            {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.*")}
        )
    assert outputs[0] == outputs[1] and len(outputs[0]) > 5
