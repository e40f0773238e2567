"""The activation guide's tables 6.2 to 6.4, held against what a busy half-hour sends.

Each table gives, for every element that may occur, whether it must and what it may hold.
"""

import re
from functools import cache

import pytest
from lxml import etree

from gateway.simulation.names import uuid_of
from schemas import wire
from tests.support.desk import A, B, Desk, utc
from tests.support.tools import reference, statnett, texts

UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
SECOND, MINUTE = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", r"\d{4}-\d\d-\d\dT\d\d:\d\dZ"
STATNETT, PROVIDER = "10X1001A1001A38Y", f"{A}|{B}"
NORWAY, NORDIC, ZONE = "10YNO-0--------C", "10Y1001A1001A91G", "10YNO-[1-4]-+.|10Y1001A1001A48H"
NUMBER = r"-?\d+(\.\d+)?"


def optional(pattern):
    return ("optional", pattern)


def header(types, interval):
    return {
        "mRID": UUID,
        "revisionNumber": "1",
        "type": types,
        "process.processType": "A47",
        "sender_MarketParticipant.mRID": STATNETT,
        "sender_MarketParticipant.marketRole.type": "A04",
        "receiver_MarketParticipant.mRID": PROVIDER,
        "receiver_MarketParticipant.marketRole.type": "A46",
        "createdDateTime": SECOND,
        interval: {"start": MINUTE, "end": MINUTE},
    }


def period(**point):
    return {
        "timeInterval": {"start": MINUTE, "end": MINUTE},
        "resolution": r"PT\d+M",
        "Point": {"position": "1", "quantity": NUMBER, **point},
    }


ORDER = header("A39|A40|Z37|Z38|Z40|Z43|Z44", "activation_Time_Period.timeInterval") | {
    "domain.mRID": NORWAY,
    "subject_MarketParticipant.mRID": PROVIDER,
    "subject_MarketParticipant.marketRole.type": "A46",
    "order_MarketDocument.mRID": UUID,
    "order_MarketDocument.revisionNumber": r"\d+",
    "TimeSeries": {
        "mRID": f"{UUID}|ACTIVATION_HEARTBEAT",
        "resourceProvider_MarketParticipant.mRID": PROVIDER,
        "businessType": "A97",
        "acquiring_Domain.mRID": f"{NORDIC}|{NORWAY}",
        "connecting_Domain.mRID": ZONE,
        "measurement_Unit.name": "MAW",
        "flowDirection.direction": "A01|A02",
        "marketObjectStatus.status": "A10",
        "registeredResource.mRID": r"\w+",
        "Period": period(),
        "Reason": optional({"code": "B22|B49", "text": optional(".+")}),
    },
}
AVAILABILITY = header("B45", "time_Period.timeInterval") | {
    "BidTimeSeries": {
        "mRID": UUID,
        "bidDocument_MarketDocument.mRID": "NA",
        "bidDocument_MarketDocument.revisionNumber": "1",
        "requestingParty_MarketParticipant.mRID": f"{STATNETT}|{PROVIDER}",
        "requestingParty_MarketParticipant.marketRole.type": "A46|A49|A50",
        "businessType": "C4[0-6]|ZA0",
        # The table also has acquiring_Domain.mRID, for which the schema has no place.
        "domain.mRID": ZONE,
        "Reason": {"code": "B16|B58|B59|B18|B46|B47|B60|Z81", "text": optional(".+")},
    },
}
REASONS_OF_TYPE = {
    "C40": {"B16"},
    "C41": {"B18", "B46", "B47", "B60"},
    "C42": {"B58", "B59"},
    "ZA0": {"Z81"},
}
RESULT = header("A38", "reserveBid_Period.timeInterval") | {
    "domain.mRID": NORWAY,
    "TimeSeries": optional(
        {
            "mRID": ".+",
            "bid_Original_MarketDocument.bid_BidTimeSeries.mRID": UUID,
            "bid_Original_MarketDocument.tendering_MarketParticipant.mRID": PROVIDER,
            "auction.mRID": optional("MFRR_ENERGY_ACTIVATION_MARKET"),
            "businessType": "A97",
            "acquiring_Domain.mRID": NORDIC,
            "connecting_Domain.mRID": ZONE,
            "quantity_Measurement_Unit.name": "MAW",
            "currency_Unit.name": "EUR",
            "energy_Measurement_Unit.name": "MWH",
            "flowDirection.direction": "A01|A02",
            "Period": period(**{"energy_Price.amount": NUMBER}),
            "Reason": {"code": "B22|B49|Z5[89]|Z6[0-3]|Z74|Z83|Z89", "text": optional(".+")},
        }
    ),
}
ORDER_TYPES = ("A39", "A40", "Z37", "Z38", "Z40", "Z43", "Z44")


def name_of(element):
    return etree.QName(element).localname


def faults(element, table, path=""):
    found = [name_of(child) for child in element]
    yield from (f"{path}/{name} is not in the table" for name in found if name not in table)
    for name, wanted in table.items():
        is_optional = isinstance(wanted, tuple)
        wanted = wanted[1] if is_optional else wanted
        if name not in found and not is_optional:
            yield f"{path}/{name} is missing"
        for child in element.findall(f"{{*}}{name}"):
            if isinstance(wanted, dict):
                yield from faults(child, wanted, f"{path}/{name}")
            elif not re.fullmatch(wanted, child.text):
                yield f"{path}/{name} is {child.text}"


def at(clock):
    return utc(f"2026-01-14T{clock}")


@cache
def busy_half_hour(edition):
    """Every kind of order, and every kind of unavailability."""
    desk = Desk(at("07:00"), edition)
    desk.must("day-ahead", zone="NO2", start=at("09:00"), prices=[50])
    bids = {
        "scheduled": {"product_type": "A05", "price": 51},
        "direct": {"link": uuid_of("L"), "price": 52},
        "linked": {"link": uuid_of("L"), "start": at("09:15")},
        "faster": {"activation_time": "PT5M"},
        "shift": {"product_type": "A05", "reasons": {"Z65": ""}},
        "reserve": {"product_type": "A02", "reasons": {"Z74": ""}, "link": uuid_of("D")},
        "other": {"product_type": "A02", "reasons": {"Z83": ""}},
        "skipped": {},
        "faulty": {},
    }
    common = {"market": "mfrr", "start": at("09:00"), "mw": 20, "price": 60}
    own = [{"id": uuid_of(name), **keys} for name, keys in bids.items()]
    desk.must("bid", group="HYDRO", bids=own, **common)
    desk.must("bid", group="RIVER", id=uuid_of("silent"), **common | {"start": at("09:30")})
    desk.must("skip-bid", bid=uuid_of("skipped"), reason="a line is out")
    desk.must("skip-bid", bid=uuid_of("faulty"), reason="a trip", fault=True)
    order = {"direction": "up", "mw": 20}
    desk.must("activate", start=at("09:00"), **order)
    desk.must("activate", start=at("09:10"), type="period-shift", **order)
    for kind in ("direct", "faster", "disturbance", "non-standard"):
        desk.must("activate", at("09:01"), type=kind, **order)
    desk.must("heartbeat", at("09:14"), on=True, providers=[B])
    desk.must("stop", at("09:17"), bid=uuid_of("direct"))
    desk.advance(at("09:45"))
    return [(message.message_type[-3:], message.body) for message in desk.sent()]


def sent(edition, *types):
    return [body for kind, body in busy_half_hour(edition) if kind in types]


both_editions = pytest.mark.parametrize("edition", ["mfrr-2025", "mfrr-eam"])


@both_editions
@pytest.mark.parametrize(
    ("table", "types"), [(ORDER, ORDER_TYPES), (AVAILABILITY, ["B45"]), (RESULT, ["A38"])]
)
def test_each_document_holds_what_its_table_has_and_nothing_else(edition, table, types):
    bodies = sent(edition, *types)
    assert len(bodies) >= 5
    assert [fault for body in bodies for fault in faults(etree.fromstring(body), table)] == []


def test_a_table_notices_a_wrong_code_a_missing_element_and_a_stray_one():
    body = sent("mfrr-2025", "A40")[0].replace(b">A10<", b">A07<").replace(b"businessType", b"Note")
    assert list(faults(etree.fromstring(body), ORDER)) == [
        "/TimeSeries/Note is not in the table",
        "/TimeSeries/businessType is missing",
        "/TimeSeries/marketObjectStatus.status is A07",
    ]


def minutes(interval):
    return (interval.end - interval.start).total_seconds() / 60


def test_an_order_covers_one_quarter_or_two_and_gives_each_bid_one_period():
    covered = {}
    for body in sent("mfrr-2025", *ORDER_TYPES):
        order = wire.read(body).document
        covered[order.header.type] = minutes(order.header.interval)
        for series in order.series:
            (only,) = series.periods
            assert only.resolution.text == f"PT{minutes(only.interval):.0f}M"
            assert (series.acquiring_area == NORWAY) == (series.id == "ACTIVATION_HEARTBEAT")
    assert covered == {"A39": 15, "Z40": 15} | dict.fromkeys(
        ("A40", "Z37", "Z38", "Z43", "Z44"), 30
    )


@both_editions
def test_each_kind_of_unavailability_has_one_reason_that_goes_with_its_business_type(edition):
    types = {}
    for body in sent(edition, "B45"):
        for series in wire.read(body).document.series:
            (reason,) = series.reasons
            assert reason.code in REASONS_OF_TYPE[series.business_type]
            types[series.id] = series.business_type
    wanted = {"linked": "C40", "skipped": "C41", "faulty": "C42", "silent": "ZA0"}
    assert types == {uuid_of(name): code for name, code in wanted.items()}


@both_editions
def test_a_result_names_purpose_and_kind_and_gives_a_direct_activation_two_periods(edition):
    last = {}
    for body in sent(edition, "A38"):
        result = wire.read(body).document
        for series in result.series:
            codes = [reason.code for reason in series.reasons]
            last[series.bid] = (minutes(result.header.interval), len(series.periods), *codes)
    wanted = {
        "scheduled": (15, 1, "B49", "Z58"),
        "shift": (15, 1, "B22", "Z63"),
        "direct": (30, 2, "B49", "Z59", "Z61"),
        "faster": (30, 2, "B22" if edition == "mfrr-2025" else "B49", "Z60"),
        "reserve": (30, 2, "B49", "Z74"),
        "other": (30, 2, "B49", "Z83"),
    }
    assert last == {uuid_of(name): row for name, row in wanted.items()}


def outline(body):
    """The paths of a document's elements in order, each once, with their attributes' names."""
    root = etree.fromstring(body, etree.XMLParser(remove_comments=True))
    paths = (
        (*(name_of(one) for one in (element, *element.iterancestors())), *element.attrib)
        for element in root.iterdescendants()
    )
    return root.tag, list(dict.fromkeys(path for path in paths if path[0] != "text"))


@both_editions
@pytest.mark.parametrize(("kind", "name"), [("A38", "result"), ("B45", "availability")])
def test_our_reports_have_the_elements_of_fingrids(edition, kind, name):
    (theirs,) = reference(f"fingrid/mfrr-{name}.xml")
    ours = next(body for body in sent(edition, kind) if b"TimeSeries" in body)
    assert outline(ours) == outline(theirs.read_bytes())


@pytest.mark.parametrize(("kind", "name"), [("A39", "Scheduled"), ("A40", "Direct")])
def test_todays_orders_have_the_elements_and_constant_codes_of_statnetts(kind, name):
    ours, theirs = sent("mfrr-2025", kind)[0], statnett(f"{name}_Request")
    assert outline(ours) == outline(theirs)
    for field in ("type", "businessType", "acquiring_Domain.mRID", "domain.mRID", "code"):
        assert set(texts(ours, field)) == set(texts(theirs, field)), field
