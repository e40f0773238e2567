"""No header that a party can send costs much, or ends its connection."""

import tracemalloc
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pamqp.commands import Basic
from pamqp.header import ContentHeader

from gateway.channels import amqp10, headers
from tests.support.fuzz_headers import read_message

SOUND = ContentHeader(
    0,
    4,
    Basic.Properties(
        content_type="application/xml",
        delivery_mode=2,
        priority=4,
        correlation_id="c-1",
        expiration="60000",
        timestamp=datetime(2026, 1, 14, 9, tzinfo=UTC),
        message_type=amqp10.ENCODED_BODY,
        headers={amqp10.PROPERTIES_HEADER: amqp10.encode_properties({"baMessageID": "b-1"})},
    ),
).marshal()


@pytest.mark.parametrize("value", [300_000_000, [1, 2], {"a": 1}, True, 1.5])
def test_application_properties_that_are_no_bytes_are_not_made_into_bytes(value):
    properties = Basic.Properties(headers={amqp10.PROPERTIES_HEADER: value, "baMessageID": "b-1"})
    tracemalloc.start()
    body, reply = headers.inbound("A", b"<x/>", properties)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (body, reply.business_id) == (b"<x/>", "b-1")
    assert peak < 2**20


def test_a_huge_table_of_headers_is_skipped_and_the_other_properties_are_kept():
    table = {"baMessageID": "b-1", "bulk": [None] * 100_000}
    properties = Basic.Properties(content_type="text/xml", correlation_id="c-1", headers=table)
    _, reply = read_message(ContentHeader(0, 4, properties).marshal(), b"<x/>")
    assert (reply.correlation_id, reply.business_id) == ("c-1", None)


@settings(max_examples=300)
@given(st.integers(12, len(SOUND)), st.binary(max_size=12), st.integers(0, 12), st.binary())
def test_any_header_and_body_give_a_document_and_a_reply(at, inserted, cut, body):
    document, reply = read_message(SOUND[:at] + inserted + SOUND[at + cut :], body)
    assert len(document) <= len(body)
    assert len(reply.correlation_id or "") <= 255 and len(reply.business_id or "") <= 255


def decoded(written):
    headers.survive_unreadable_properties()
    header = ContentHeader()
    header.unmarshal(written)
    return header.properties


def test_a_delivery_mode_that_aio_pika_would_raise_at_is_left_out():
    written = ContentHeader(0, 4, Basic.Properties(delivery_mode=2, message_id="m")).marshal()
    read = decoded(written.replace(b"\x02\x01m", b"\x03\x01m"))
    assert (read.delivery_mode, read.message_id) == (None, "m")


@pytest.mark.parametrize("expiration", ["soon", "nan", "inf", "1e999", "60 000", "²"])
def test_an_expiration_that_aio_pika_would_raise_at_is_left_out(expiration):
    sent = Basic.Properties(expiration=expiration, message_id="m")
    read = decoded(ContentHeader(0, 4, sent).marshal())
    assert (read.expiration, read.message_id) == (None, "m")


@pytest.mark.parametrize("delivery_mode", [1, 2])
def test_sound_properties_stay_whole_for_other_consumers_in_the_process(delivery_mode):
    sent = {
        "content_type": "application/xml",
        "content_encoding": "utf-8",
        "headers": {"baMessageID": "b-1"},
        "delivery_mode": delivery_mode,
        "priority": 4,
        "correlation_id": "c-1",
        "reply_to": "inbox",
        "expiration": "60000",
        "message_id": "m",
        "timestamp": datetime(2026, 1, 14, 9, tzinfo=UTC),
        "message_type": "bid",
        "user_id": "A",
        "app_id": "ems",
    }
    read = decoded(ContentHeader(0, 4, Basic.Properties(**sent)).marshal())
    assert {name: getattr(read, name) for name in sent} == sent
