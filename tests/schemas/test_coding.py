"""An id's coding scheme is kept when it is read."""

import pickle
from datetime import UTC, datetime

from gateway.simulation.drafts import BidDraft, Envelope, bid_document
from schemas import wire
from schemas.coding import ANY_SCHEMES, CodingSchemes

AT = datetime(2026, 1, 14, tzinfo=UTC)
OURS, THEIRS = CodingSchemes("NNO"), CodingSchemes("NSE", ((r"[0-9]{5}", "NSE"),))
BIDS = [BidDraft(id=f"b{n}", group="G", zone="NO2", start=AT, mw=10, price=1) for n in range(5)]
DOCUMENT = bid_document(Envelope("99999", "99999", AT, "id"), "mfrr", BIDS)


def test_a_read_id_equals_its_text_and_knows_its_scheme_also_in_another_process():
    read = pickle.loads(pickle.dumps(wire.read(wire.serialize(DOCUMENT, THEIRS)).document))
    header, series = read.header, read.series[0]
    assert header == DOCUMENT.header
    ids = (header.sender, header.receiver, series.area, series.group)
    assert [one.scheme for one in ids] == ["NSE", "A01", "A01", "NSE"]


def test_it_is_written_as_it_was_read_even_where_one_id_has_two_schemes():
    body = wire.serialize(DOCUMENT, THEIRS).replace(b'"NSE">G<', b'"A01">G<', 2)
    assert wire.serialize(wire.read(body).document, OURS, as_read=True) == body


def test_otherwise_the_writers_schemes_decide():
    body = wire.serialize(wire.read(wire.serialize(DOCUMENT, THEIRS)).document, OURS)
    assert b"NSE" not in body and b'"NNO">G<' in body and b'"A10">99999<' in body


def test_a_fault_names_the_operators_schemes_and_leaves_quoted_text_alone():
    body = wire.serialize(DOCUMENT, OURS).replace(b' codingScheme="NNO"', b"", 1)
    (fault,) = wire.read(body).faults
    assert THEIRS.named_in(fault.message).endswith("A10 (GLN) or NSE (a station group)")
    quoting = f"type is '{ANY_SCHEMES}'"
    assert THEIRS.named_in(quoting) == quoting
