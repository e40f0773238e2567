"""Fuzzes what reads a message from RabbitMQ: pamqp's decoders as we wrap them, and ECP's headers.

pip install atheris; python -m tests.support.fuzz_headers -max_total_time=60 -timeout=1
"""

import logging
import sys

import structlog


def read_message(header, body):
    """Takes a delivery's way: pamqp decodes it, aio-pika converts it, and we read it."""
    from aio_pika import IncomingMessage
    from aiormq.abc import DeliveredMessage
    from pamqp.commands import Basic
    from pamqp.header import ContentHeader

    from gateway.channels import headers

    headers.survive_unreadable_properties()
    frame = ContentHeader()
    frame.unmarshal(header)
    message = IncomingMessage(DeliveredMessage(Basic.Deliver(), frame, body, channel=None))
    return headers.inbound("A", message.body, message.properties)


def one_input(data):
    """The first byte says how much of the end is also the body."""
    from pamqp.commands import Basic

    from gateway.channels import amqp10, headers

    body = data[len(data) - data[0] :] if data else b""
    read_message(bytes(12) + data[1:], body)
    table = {amqp10.PROPERTIES_HEADER: bytearray(data)}
    headers.inbound("A", data, Basic.Properties(message_type=amqp10.ENCODED_BODY, headers=table))


if __name__ == "__main__":
    import atheris

    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    with atheris.instrument_imports(include=["pamqp", "gateway.channels"]):
        one_input(b"")
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
