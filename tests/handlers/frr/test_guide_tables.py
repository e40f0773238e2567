"""The tables of the Nordic MMS BSP implementation guide 1.4, element by element."""

import re

import pytest
from lxml import etree

from schemas.documents import Acknowledgement, Reason
from tests.support.desk import A, B, Desk, utc
from tests.support.tools import official_faults, reference, texts, xml_of

MMS, NORDIC, NORWAY = "10V1001C--000284", "10Y1001A1001A91G", "10YNO-0--------C"
NO2, AGENT = "10YNO-2--------T", "7080000000043"
START, END = "2026-01-13T23:00Z", "2026-01-14T23:00Z"
AUCTIONS = {"afrr": ("A51", "AFRR_CAPACITY_MARKET"), "mfrr": ("A47", "MFRR_CAPACITY_MARKET")}
each_market = pytest.mark.parametrize("market", AUCTIONS)


def period(start, end, *points, resolution="PT60M"):
    rows = "".join(
        f"<Point><position>{n}</position><quantity.quantity>{mw}</quantity.quantity>"
        "<minimum_Quantity.quantity>5</minimum_Quantity.quantity>"
        "<price.amount>25.20</price.amount></Point>"
        for n, mw in enumerate(points, 1)
    )
    interval = f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
    return f"<Period>{interval}<resolution>{resolution}</resolution>{rows}</Period>"


def bid(market="mfrr", version="7.4", name="my-document", periods=None):
    """Written from the table in 4.7, and not by our own drafts."""
    (process, auction), unit = AUCTIONS[market], "Measure" if version == "7.1" else "Measurement"
    periods = periods or period("2026-01-14T03:00Z", "2026-01-14T05:00Z", 20, 10) + period(
        "2026-01-14T15:00Z", "2026-01-14T16:00Z", 30, resolution="PT1H"
    )
    limits = (
        "<resting_ConstraintDuration.duration>PT01H</resting_ConstraintDuration.duration>"
        "<maximum_ConstraintDuration.duration>PT4H</maximum_ConstraintDuration.duration>"
    )
    return f"""<ReserveBid_MarketDocument
xmlns="urn:iec62325.351:tc57wg16:451-7:reservebiddocument:{version.replace(".", ":")}">
<mRID>{name}</mRID><revisionNumber>1</revisionNumber><type>B40</type>
<process.processType>{process}</process.processType>
<sender_MarketParticipant.mRID codingScheme="A10">{A}</sender_MarketParticipant.mRID>
<sender_MarketParticipant.marketRole.type>A46</sender_MarketParticipant.marketRole.type>
<receiver_MarketParticipant.mRID codingScheme="A01">{MMS}</receiver_MarketParticipant.mRID>
<receiver_MarketParticipant.marketRole.type>A34</receiver_MarketParticipant.marketRole.type>
<createdDateTime>2026-01-12T11:00:00Z</createdDateTime>
<reserveBid_Period.timeInterval><start>{START}</start><end>{END}</end>
</reserveBid_Period.timeInterval>
<domain.mRID codingScheme="A01">{NORWAY}</domain.mRID>
<subject_MarketParticipant.mRID codingScheme="A10">{A}</subject_MarketParticipant.mRID>
<subject_MarketParticipant.marketRole.type>A46</subject_MarketParticipant.marketRole.type>
<Bid_TimeSeries><mRID>my-bid</mRID><auction.mRID>{auction}</auction.mRID>
<businessType>B74</businessType>
<acquiring_Domain.mRID codingScheme="A01">{NORDIC}</acquiring_Domain.mRID>
<connecting_Domain.mRID codingScheme="A01">{NO2}</connecting_Domain.mRID>
<quantity_{unit}_Unit.name>MAW</quantity_{unit}_Unit.name>
<currency_Unit.name>EUR</currency_Unit.name>
<price_{unit}_Unit.name>MAW</price_{unit}_Unit.name>
<divisible>A01</divisible><blockBid>A02</blockBid>
<registeredResource.mRID codingScheme="NNO">HYDRO</registeredResource.mRID>
<flowDirection.direction>A01</flowDirection.direction>
<marketAgreement.type>A01</marketAgreement.type>
{limits if market == "mfrr" else ""}{periods}
</Bid_TimeSeries></ReserveBid_MarketDocument>"""


def without(text, *names):
    for name in names:
        text, found = re.subn(rf"<{name}[ >].*?</{name}>", "", text)
        assert found, name
    return text


def fields(element, *leave_out):
    """The children in order, each with its text; an interval with both its ends."""
    return [
        (name, " ".join("".join(child.itertext()).split()))
        for child in element
        if (name := etree.QName(child).localname) not in leave_out
    ]


def parts(element, name):
    return element.findall(f"{{*}}{name}")


def head(kind, market, created, role="A46", party=A):
    return [
        ("revisionNumber", "1"),
        ("type", kind),
        ("process.processType", AUCTIONS[market][0]),
        ("sender_MarketParticipant.mRID", MMS),
        ("sender_MarketParticipant.marketRole.type", "A34"),
        ("receiver_MarketParticipant.mRID", party),
        ("receiver_MarketParticipant.marketRole.type", role),
        ("createdDateTime", created),
    ]


def last(desk, message_type, version, party=A):
    body = [m for m in desk.sent(message_type) if m.party == party][-1].body
    root = etree.fromstring(body)
    assert etree.QName(root).namespace.endswith(version)
    assert root.find("{*}sender_MarketParticipant.mRID").get("codingScheme") == "A01"
    return root


@pytest.fixture
def desk():
    return Desk(utc("2026-01-12T12:00"), "capacity-2025")


def auctioned(desk, market):
    desk.must("frr-need", market=market, day="2026-01-14", direction="up", mw={"NO1": 15})
    assert desk.send(A, bid(market).encode()).entry.verdict == "accepted"
    desk.advance(utc("2026-01-13T06:31"))
    return desk


@each_market
def test_4_6_the_reserve_requirements(desk, market):
    need = {"mw": {"NO2": list(range(24))}, "minimum": {"NO2": 0}, "maximum": {"NO2": 40}}
    desk.must("frr-need", market=market, day="2026-01-14", direction="down", **need)
    root = last(desk, "MO-MCC-RESERVE-REQUIREMENTS-V7-4", "7:4", B)
    assert fields(root, "mRID", "Bid_TimeSeries") == [
        *head("B21", market, "2026-01-12T12:00:00Z", party=B),
        ("reserveBid_Period.timeInterval", f"{START} {END}"),
        ("domain.mRID", NORDIC),
    ]
    wanted = {"B75": range(24), "A60": [0] * 24, "A61": [40] * 24}
    for series, (kind, mw) in zip(parts(root, "Bid_TimeSeries"), wanted.items(), strict=True):
        assert fields(series, "mRID", "Period") == [
            ("auction.mRID", AUCTIONS[market][1]),
            ("businessType", kind),
            ("acquiring_Domain.mRID", NO2),
            ("connecting_Domain.mRID", NORDIC),
            ("quantity_Measurement_Unit.name", "MAW"),
            ("divisible", "A01"),
            ("flowDirection.direction", "A02"),
        ]
        (hours,) = parts(series, "Period")
        assert fields(hours) == [
            ("timeInterval", f"{START} {END}"),
            ("resolution", "PT60M"),
            *(("Point", f"{n} {one}") for n, one in enumerate(mw, 1)),
        ]


@each_market
@pytest.mark.parametrize("version", ["7.1", "7.4"])
@pytest.mark.parametrize("optional", [(), ("blockBid", "marketAgreement.type")])
@pytest.mark.parametrize("domain", [NORWAY, NO2])
def test_4_7_a_bid_with_or_without_its_optional_elements(desk, market, version, optional, domain):
    body = without(bid(market, version), *optional).replace(NORWAY, domain).encode()
    entry = desk.send(A, body).entry
    assert (entry.verdict, entry.findings, entry.name) == ("accepted", (), "MO-MCC-BIDS")


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        ("<revisionNumber>1", "<revisionNumber>2", "doc.id"),
        (">B40<", ">A24<", "doc.type"),
        (">A47<", ">A51<", "doc.type"),
        ("<process.processType>A47</process.processType>", "", "doc.type"),
        ("A46</sender", "A27</sender", "doc.sender"),
        ("A46</subject", "A39</subject", "doc.sender"),
        (f"{A}</subject", f"{B}</subject", "doc.sender"),
        (MMS, "10X1001A1001A38Y", "doc.receiver"),
        (">A34<", ">A04<", "doc.receiver"),
        ("2026-01-12T11:00:00Z", "2026-01-12T12:00:01Z", "doc.stale"),
        (f"<end>{END}", "<end>2026-01-14T22:00Z", "frr.scope"),
        (NORWAY, "10YSE-1--------K", "doc.domain"),
        (NORWAY, "10YNO-1--------2", "frr.scope"),
        ("MFRR_CAPACITY_MARKET", "MFRR_CAPACITY_DAILY", "frr.scope"),
        (">B74<", ">B75<", "doc.type"),
        (NORDIC, NORWAY, "frr.codes"),
        (NO2, "10Y1001A1001A44P", "series.zone"),
        (NO2, "10YNO-1--------2", "series.group"),
        ("MAW</quantity", "MWH</quantity", "series.currency"),
        (">EUR<", ">NOK<", "series.currency"),
        ("MAW</price", "MWH</price", "frr.codes"),
        ("<divisible>A01", "<divisible>A02", "bid.minimum"),
        (">HYDRO<", ">RIVER<", "series.group"),
        ("A01</flow", "A03</flow", "frr.codes"),
        ("A01</marketAgreement", "A13</marketAgreement", "frr.codes"),
        ("PT4H", "PT4H30M", "frr.link"),
        ("PT4H", "PT0H", "frr.link"),
        ("PT60M", "PT15M", "series.points"),
        ("<position>2", "<position>3", "series.points"),
        ("2026-01-14T15:00Z", "2026-01-14T04:00Z", "series.period"),
        ("2026-01-14T16:00Z", "2026-01-15T00:00Z", "series.period"),
    ],
)
def test_4_7_each_other_value_is_a_fault(desk, old, new, rule):
    assert old in bid()
    entry = desk.send(A, bid().replace(old, new).encode()).entry
    assert (entry.verdict, {finding.rule for finding in entry.findings}) == ("rejected", {rule})
    assert [m.message_type for m in desk.sent()] == ["MO-MCC-BIDS-ACK"]


@pytest.mark.parametrize(
    ("names", "rule"),
    [
        (
            ["subject_MarketParticipant.mRID", "subject_MarketParticipant.marketRole.type"],
            "doc.sender",
        ),
        (["auction.mRID"], "frr.scope"),
        (["currency_Unit.name"], "series.currency"),
        (["price_Measurement_Unit.name"], "frr.codes"),
        (["registeredResource.mRID"], "series.group"),
        (["minimum_Quantity.quantity"], "frr.divisible"),
        (["price.amount"], "frr.price"),
    ],
)
def test_4_7_what_the_schema_lets_go_but_the_table_requires(desk, names, rule):
    entry = desk.send(A, without(bid(), *names).encode()).entry
    assert {finding.rule for finding in entry.findings} == {rule}


def test_2_4_version_7_2_is_not_taken(desk):
    body = bid(version="7.1").replace("document:7:1", "document:7:2").encode()
    (finding,) = desk.send(A, body).entry.findings
    assert "7.1 or 7.4" in finding.message


@pytest.mark.parametrize("version", ["7.1", "7.4"])
def test_2_5_6_the_dummy_that_cancels_all_may_have_an_empty_period_in_the_past(desk, version):
    desk.send(A, bid().encode())
    dummy = bid(version=version, name="next", periods=period(*["2000-01-01T00:00Z"] * 2, 0))
    dummy = without(dummy, "registeredResource.mRID").replace("T11:00:00Z", "T11:00:01Z")
    dummy = dummy.replace("</blockBid>", "</blockBid><status><value>A09</value></status>")
    assert desk.send(A, dummy.encode()).entry.verdict == "accepted"
    desk.advance(utc("2026-01-13T07:00"))
    assert desk.sent("V6-4") == []


@each_market
@pytest.mark.parametrize("divisible", [True, False])
@pytest.mark.parametrize("block", [True, False])
@pytest.mark.parametrize("exclusive", [{}, {"exclusive": "E"}])
@pytest.mark.parametrize("link", [{}, {"link": "L", "duration": "PT2H"}])
def test_3_3_8_and_3_3_9_the_combinations(desk, market, divisible, block, exclusive, link):
    keys = {"group": "HYDRO", "start": utc("2026-01-14T09:00"), "mw": [5, 5], "price": 1}
    keys |= {"divisible": divisible, "block": block, **exclusive, **link}
    name = "afrr" if market == "afrr" else "mfrr-capacity"
    entry = desk.do("bid", market=name, bids=[{"id": "a"}, {"id": "b"}], **keys).entry
    is_allowed = not (block and (exclusive or link)) and not (link and market == "afrr")
    assert entry.verdict == ("accepted" if is_allowed else "rejected")


@each_market
@pytest.mark.parametrize(("party", "role"), [(A, "A46"), (AGENT, "A39")])
def test_4_8_the_accepted_bids(desk, market, party, role):
    root = last(auctioned(desk, market), "MO-MCC-ACCEPTED-BIDS-BSP-V6-4", "6:4", party)
    assert fields(root, "mRID", "TimeSeries") == [
        *head("A38", market, "2026-01-13T06:30:00Z", role, party),
        ("reserveBid_Period.timeInterval", f"{START} {END}"),
        ("domain.mRID", NORWAY),
    ]
    (series,) = parts(root, "TimeSeries")
    limits = [
        ("resting_ConstraintDuration.duration", "PT1H"),
        ("maximum_ConstraintDuration.duration", "PT4H"),
    ]
    assert fields(series, "mRID", "Period") == [
        ("bid_Original_MarketDocument.mRID", "NA"),
        ("bid_Original_MarketDocument.revisionNumber", "1"),
        ("bid_Original_MarketDocument.bid_BidTimeSeries.mRID", "my-bid"),
        ("bid_Original_MarketDocument.tendering_MarketParticipant.mRID", A),
        ("auction.mRID", AUCTIONS[market][1]),
        ("businessType", "B95"),
        ("acquiring_Domain.mRID", NORDIC),
        ("connecting_Domain.mRID", NO2),
        ("marketAgreement.type", "A01"),
        ("marketAgreement.mRID", "NA"),
        ("quantity_Measurement_Unit.name", "MAW"),
        ("currency_Unit.name", "EUR"),
        ("price_Measurement_Unit.name", "MAW"),
        ("registeredResource.mRID", "HYDRO"),
        ("flowDirection.direction", "A01"),
        *(limits if market == "mfrr" else ()),
        ("Reason", "B49"),
        ("Reason", "A72"),
    ]
    early, late = parts(series, "Period")
    assert fields(early, "Point") == [
        ("timeInterval", "2026-01-14T03:00Z 2026-01-14T05:00Z"),
        ("resolution", "PT60M"),
    ]
    assert [text for name, text in fields(early) if name == "Point"] == [
        "1 15 25.20 20 25.20",
        "2 10 25.20 10 25.20",
    ]
    assert fields(parts(late, "Point")[0]) == [
        ("position", "1"),
        ("quantity", "15"),
        ("price.amount", "25.20"),
        ("secondaryQuantity", "30"),
        ("bid_Price.amount", "25.20"),
    ]


def test_4_8_a_bid_taken_partly_for_a_bottleneck_stands_twice_and_partly_accepted(desk):
    auctioned(desk, "afrr").must("frr-special", market="afrr", bid="my-bid", reason="local need")
    standard, special = parts(last(desk, "V6-4", "6:4"), "TimeSeries")
    assert fields(standard)[-2:] == [("Reason", "B49"), ("Reason", "A72")]
    assert fields(special)[-4:] == [
        ("Period", "2026-01-14T03:00Z 2026-01-14T04:00Z PT60M 1 5 25.20 20 25.20"),
        ("Period", "2026-01-14T15:00Z 2026-01-14T16:00Z PT60M 1 15 25.20 30 25.20"),
        ("Reason", "B42"),
        ("Reason", "A72"),
    ]


@each_market
def test_4_9_the_market_result(desk, market):
    root = last(auctioned(desk, market), "MO-MCC-MARKET-RESULTS-V4-5", "4:5")
    assert fields(root, "mRID", "TimeSeries") == [
        *head("B34", market, "2026-01-13T06:30:00Z"),
        ("area_Domain.mRID", NORDIC),
        ("period.timeInterval", f"{START} {END}"),
    ]
    every = parts(root, "TimeSeries")
    assert len({series[0].text for series in every}) == 10
    assert fields(every[1], "mRID", "Period") == [
        ("businessType", "C17"),
        ("acquiring_Domain.mRID", NORDIC),
        ("connecting_Domain.mRID", NO2),
        ("type_MarketAgreement.type", "A01"),
        ("flowDirection.direction", "A01"),
        ("currency_Unit.name", "EUR"),
        ("quantity_Measurement_Unit.name", "MAW"),
        ("price_Measurement_Unit.name", "MAW"),
        ("auction.mRID", AUCTIONS[market][1]),
    ]
    (hours,) = parts(every[1], "Period")
    assert fields(hours, "Point") == [("timeInterval", f"{START} {END}"), ("resolution", "PT60M")]
    assert fields(parts(hours, "Point")[4]) == [
        ("position", "5"),
        ("quantity", "15"),
        ("procurement_Price.amount", "25.20"),
    ]


def test_4_10_the_acknowledgement(desk):
    desk.send(A, bid().replace(">10<", ">10.5<").encode())
    root = last(desk, "MO-MCC-BIDS-ACK", "8:0")
    assert fields(root, "mRID", "Rejected_TimeSeries") == [
        ("createdDateTime", "2026-01-12T12:00:00Z"),
        *head("", "mfrr", "")[3:7],
        ("received_MarketDocument.mRID", "my-document"),
        ("received_MarketDocument.revisionNumber", "1"),
        ("received_MarketDocument.createdDateTime", "2026-01-12T11:00:00Z"),
        ("Reason", "A02"),
    ]
    (series,) = parts(root, "Rejected_TimeSeries")
    name, hour, reason = fields(series)
    assert name == ("mRID", "my-bid") and reason[1].startswith("A42 [frr.quantity]")
    assert hour[0] == "InError_Period"
    assert hour[1].startswith("2026-01-14T04:00Z 2026-01-14T05:00Z A42 [frr.quantity] the quantity")


@pytest.mark.parametrize(
    ("name", "answered"),
    [
        ("8c520815-945a-43e8-8e1f-b72e9ad05507", "8c520815945a43e88e1fb72e9ad05507"),
        ("x" * 35, "x" * 35),
        ("<&>" * 20, ("<&>" * 20)[:35]),
    ],
)
def test_4_10_an_id_too_long_for_version_8_0_is_still_answered(desk, name, answered):
    escaped = name.replace("&", "&amp;").replace("<", "&lt;")
    desk.send(A, bid(name=escaped).replace("my-bid", escaped).replace("EUR", "NOK").encode())
    (message,) = desk.sent("ACK")
    assert texts(message.body, "received_MarketDocument.mRID") == [answered]
    assert texts(message.body, "mRID")[1:] == [answered]
    assert any(name in text for text in texts(message.body, "text")) == (len(name) == 60)


def test_a_document_that_breaks_its_schema_is_answered_by_nordic_mms_too(desk):
    desk.send(A, without(bid(), "divisible").encode())
    assert "[doc.schema] line" in fields(last(desk, "MO-MCC-BIDS-ACK", "8:0"))[-1][1]


@pytest.mark.parametrize("version", ["7.0", "8.0", "8.1"])
def test_2_4_a_result_can_be_acknowledged_in_each_version(desk, version):
    result = next(m for m in auctioned(desk, "afrr").sent("V6-4") if m.party == A)
    reply = Acknowledgement(
        "1", desk.now, A, "A46", MMS, "A34", result.id, reasons=(Reason("A01"),)
    )
    assert desk.send(A, xml_of(reply, version)).entry.verdict == "accepted"


@each_market
def test_the_bids_above_and_all_that_they_cause_pass_the_official_schemas(desk, market):
    reference("xsd")
    auctioned(desk, market).must("frr-withdraw", market=market, day="2026-01-14", reason="a test")
    desk.send(A, bid(market, name="too late").encode())
    bodies = [bid(market, version).encode() for version in ("7.1", "7.4")]
    assert [official_faults(body) for body in bodies] == [[], []]
    assert not any(official_faults(message.body) for message in desk.sent())
