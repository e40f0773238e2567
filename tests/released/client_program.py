"""A provider's test, written against the client of 4756465. `test_programs.py` runs it."""

from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from ecp_gateway_client import GatewayError, attach


def test_each_call_of_the_client(ecp_sandbox):
    market = ecp_sandbox(
        register_from="bids.xml",
        clock="2026-01-13T14:00+01:00",
        seed=2,
        rivals=0,
        activate="every-bid",
    )
    assert (market.provider, market.party) == ("7080000000012", "7080000000012")
    assert market.amqp_url.startswith("amqp://") and market.mades_url.startswith("http://")
    assert market.config.is_file() and '"event": "started"' in market.log()
    (fault,) = market.send("<a/>").findings
    assert fault.rule == "doc.xml" and fault.message and fault.clause
    answer = market.send(Path("bids.xml"))
    assert answer.accepted and answer.acknowledgement.fields["Reason"][0]["code"] == "A01"

    market.advance(to="2026-01-14T08:53+01:00")
    (order,) = market.inbox("A39", heartbeats=False)
    assert order in market.receive() and order.is_order and not order.is_heartbeat
    assert order.id.encode() in order.xml and order.message_type.endswith("A39") and order.trace
    assert market.acknowledge(order).accepted and market.respond(order, unavailable=[]).accepted
    market.advance(by=timedelta(minutes=30), answer=True)
    megawatts = Decimal(order.fields["TimeSeries"][0]["Period"][0]["Point"][0]["quantity"])
    statement = market.statement("2026-W03")
    assert statement.total_eur == megawatts * 902 / 4 and not statement.is_final
    report = market.report("2026-W03")
    assert report.passed and report.cost_eur == 0 and report.sections["heartbeats"]["met"]
    assert len(market.get("bids/mfrr", day="2026-01-14")) == 1

    assert market.act("heartbeat", on=False)
    with pytest.raises(GatewayError) as refusal:
        market.act("skip-bid", bid="none", reason="a test")
    assert refusal.value.status == 409
    market.reset()
    with attach(market.console_url, market.token, market.provider) as other:
        assert other.now.isoformat() == "2026-01-13T13:00:00+00:00" and not other.inbox("ACK")
