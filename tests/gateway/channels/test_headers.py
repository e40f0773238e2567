"""No header that a party can send costs much, or ends its connection."""

import tracemalloc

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
        correlation_id="c-1",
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


def test_a_delivery_mode_that_aio_pika_would_raise_at_is_left_out():
    headers.survive_unreadable_properties()
    written = ContentHeader(0, 4, Basic.Properties(delivery_mode=2, message_id="m")).marshal()
    header = ContentHeader()
    header.unmarshal(written.replace(b"\x02\x01m", b"\x03\x01m"))
    assert (header.properties.delivery_mode, header.properties.message_id) == (None, "m")
