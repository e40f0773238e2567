"""fixtures/conformance, in this process and through a broker."""

from collections import defaultdict
from contextlib import closing
from decimal import Decimal

import pytest

from gateway.harness.expectations import ExpectAlarm, ExpectAmount, ExpectDocument, ExpectPrice
from gateway.harness.export import export
from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios, scenario_files
from gateway.reports.rules import in_editions
from gateway.store.database import Store
from gateway.store.maintenance import erase
from gateway.store.records import OUTBOX
from handlers.markets import RULES
from tests.support.tools import CONFORMANCE, ROOT, official_faults, reference

SCENARIOS = [one for file in scenario_files([ROOT / "fixtures"]) for one in load_scenarios(file)]
each_scenario = pytest.mark.parametrize(
    "scenario", SCENARIOS, ids=lambda s: f"{s.path.stem}-{s.edition or ''}"
)


def run(scenario, store=None):
    store = store or Store().open()
    result = play(scenario, InProcess(store, scenario.exact))
    with store.reading() as session:
        return result, store, session.rows(OUTBOX, {}, "ASC")


@each_scenario
def test_the_scenario_passes_and_its_journal_replays_to_the_same_bytes(scenario, tmp_path):
    result, store, sent = run(scenario)
    assert result.checked and [str(failure) for failure in result.failures] == []
    with store.reading() as session:
        export(session, tmp_path / "journal")
    (exported,) = load_scenarios(tmp_path / "journal/scenario.toml")
    again, _, resent = run(exported)
    assert (again.failures, resent) == ([], sent)


def test_everything_we_send_passes_the_official_schemas():
    reference("xsd")
    messages = [message for scenario in SCENARIOS for message in run(scenario)[2]]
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


def test_every_expectation_can_fail():
    for scenario in SCENARIOS:
        result, _, _ = run(scenario._replace(steps=list(map(falsified, scenario.steps))))
        assert len(result.failures) == result.checked, scenario.name


def test_postgresql_gives_the_same_bytes_as_sqlite(postgres):
    with closing(
        Store(f"{postgres.database()}?options=-c%20synchronous_commit%3Doff").open()
    ) as store:
        for scenario in {one.path: one for one in SCENARIOS}.values():
            with store.writing() as session:
                erase(session)
            result, _, sent = run(scenario, store)
            assert (result.failures, sent) == ([], run(scenario)[2]), scenario.name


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
