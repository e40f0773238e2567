"""Acknowledgements under mfrr-2025, against the activation guide's table (§6.5) and its limits."""

from uuid import UUID

import pytest
from lxml import etree

from gateway.simulation.names import uuid_of
from handlers.core.terms import EDITION_DAYS
from handlers.mfrr.records import BIDS
from schemas import wire
from tests.support.desk import A, Desk, utc
from tests.support.tools import statnett, texts

AGENT, DOCUMENT = "7080000000043", "3f2a6c1e-0b7d-4e55-9a10-5c8d2e7f4b63"
BID = {"market": "mfrr", "group": "HYDRO", "start": utc("2026-01-14T09:00"), "mw": 20, "price": 60}


@pytest.fixture
def desk():
    return Desk(utc("2026-01-14T07:00"), "mfrr-2025")


def answer(record):
    return etree.fromstring(record.messages[0].body)


def leaves(element):
    return [
        (etree.QName(leaf).localname, leaf.get("codingScheme"), leaf.text)
        for leaf in element.iter("{*}*")
        if not len(leaf)
    ]


@pytest.mark.parametrize("sender", [A, AGENT])
def test_a_positive_one_has_the_tables_fields_and_no_others(desk, sender):
    keys = {"from": sender, "document": DOCUMENT, "created": utc("2026-01-14T06:59:30")}
    root = answer(desk.must("bid", id="a", **keys, **BID))
    (name, _, own_id), *rest = leaves(root)
    assert root.tag.endswith("acknowledgementdocument:8:1}Acknowledgement_MarketDocument")
    assert name == "mRID" and str(UUID(own_id)) == own_id != DOCUMENT
    assert rest == [
        ("createdDateTime", None, "2026-01-14T07:00:00Z"),
        ("sender_MarketParticipant.mRID", "A01", "10X1001A1001A38Y"),
        ("sender_MarketParticipant.marketRole.type", None, "A34"),
        ("receiver_MarketParticipant.mRID", "A10", sender),
        ("receiver_MarketParticipant.marketRole.type", None, "A46"),
        ("received_MarketDocument.mRID", None, DOCUMENT),
        ("received_MarketDocument.revisionNumber", None, "1"),
        ("received_MarketDocument.type", None, "A37"),
        ("received_MarketDocument.process.processType", None, "A47"),
        ("received_MarketDocument.createdDateTime", None, "2026-01-14T06:59:30Z"),
        ("code", None, "A01"),
    ]


@pytest.mark.parametrize("role", ["A46", "A27"])
def test_a_response_is_acknowledged_by_the_system_operator_to_the_role_it_came_in(desk, role):
    desk.must("bid", id="a", **BID)
    desk.must("mfrr-need", zone="NO2", start=BID["start"], mw=20)
    desk.advance(utc("2026-01-14T08:53"))
    element = "sender_MarketParticipant.marketRole.type"
    edit = {f"{element}>A46": f"{element}>{role}"}
    sent = wire.read(desk.must("respond", edit=edit).messages[0].body).document
    assert (sent.sender_role, sent.receiver_role, sent.received_type) == ("A04", role, "A41")


@pytest.mark.parametrize(("example", "faulty"), [("Positive", 0), ("TimeSeries_level", 3)])
def test_it_has_the_shape_of_statnetts_example(desk, example, faulty):
    def shape(root):  # A reason's text is optional.
        return [(name, scheme) for name, scheme, _ in leaves(root) if name != "text"]

    bids = [{"id": str(n), "minimum": "none" if n < faulty else 0} for n in range(4)]
    theirs = etree.fromstring(statnett(example))
    assert shape(answer(desk.do("bid", bids=bids, **BID))) == shape(theirs)


def test_a_bad_document_gets_every_fault_with_its_line_and_clause_and_changes_nothing(desk):
    bids = [
        {"id": "sound"},
        {"id": "two", "mw": 10_000, "price": "60.001"},
        {"id": "late", "start": utc("2026-01-14T07:30")},
        {"id": "linked", "status": "A65", "conditions": {"never": "A55"}},
    ]
    record = desk.do(
        "bid", bids=bids, revision=2, edit={"10YNO-0--------C": "10YFI-1--------U"}, **BID
    )
    lines = record.job.given.body.decode().splitlines()
    found = {(one.rule, one.series): one for one in record.entry.findings}
    wanted = {
        ("doc.domain", None): ("<domain.mRID", "§6.1"),
        ("doc.id", None): ("<revisionNumber", "§5.4"),
        ("mfrr.quantity", uuid_of("two")): ("<Point", "Art. 62.7"),
        ("mfrr.price-step", uuid_of("two")): ("<Point", "Art. 62.6"),
        ("mfrr.gate", uuid_of("late")): ("<Bid_TimeSeries", "Art. 61"),
        ("mfrr.link", uuid_of("linked")): ("<Bid_TimeSeries", "Art. 62.11"),
    }
    assert found.keys() == wanted.keys()
    said = texts(record.messages[0].body, "text")
    for key, (element, clause) in wanted.items():
        finding = found[key]
        assert element in lines[finding.line - 1] and clause in finding.clause
        assert f"[{key[0]}] line {finding.line}: {finding.message} ({finding.clause})" in said
    assert desk.find(BIDS) == desk.find(EDITION_DAYS) == []


def test_a_document_has_at_most_4000_series(desk):
    bids = [{"id": str(n)} for n in range(4001)]
    assert [one.rule for one in desk.do("bid", bids=bids, **BID).entry.findings] == ["doc.limit"]
    desk.must("bid", bids=bids[:4000], **BID)


def test_a_provider_has_100_bid_documents_in_each_quarter(desk):
    assert desk.do("bid", id="a", **BID | {"mw": -1}).entry.verdict == "rejected"
    for number in range(100):
        desk.must("bid", id=str(number), **BID, **{"from": AGENT if number % 2 else A})
    record = desk.do("bid", utc("2026-01-14T07:14:59"), id="a", **BID)
    assert [one.rule for one in record.entry.findings] == ["doc.limit"]
    desk.must("bid", id="a", **BID | {"group": "RIVER"})
    desk.must("bid", utc("2026-01-14T07:15"), id="a", **BID)
