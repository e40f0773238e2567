"""A broker or an inbox that takes nothing is reported, and makes no order late."""

from datetime import timedelta

from gateway.simulation.drafts import id_from
from tests.support.desk import utc
from tests.support.site import CONSOLE, act, becomes_ready, bids, metric, shows
from tests.support.tools import texts, wait_for

HOUR, NINE = timedelta(hours=1), utc("2024-01-17T09:00")


def test_under_a_memory_alarm_documents_are_taken_and_an_order_expires(serving, broker):
    site, worker, api, client = serving(at=NINE - 2 * HOUR, terms={"mfrr": "mfrr-2023"})
    client.send(bids(client.party, "a", NINE, created=site.now(), end=NINE + HOUR))
    client.receive()
    assert worker.stop() == 0
    client.send(*(b"junk %d" % n for n in range(250)))  # More than one prefetch.

    with broker.memory_alarm():
        site.set_time(NINE + HOUR / 12)
        worker = site.serve()
        api = worker.api()
        worker.wait_for("document", 250)
        shows(worker, api, "delivery", "channel.blocked")
        act(api, "activate", direction="up", mw=20)
        site.set_time(NINE + 2 * HOUR)
        wait_for(lambda: metric(api, 'ecp_alarms_total{rule="service.expired"}') == 1)
    becomes_ready(api)
    wait_for(lambda: metric(api, "ecp_outbox_backlog") == 0)
    kinds = [message.headers["messageType"][-3:] for message in iter(client.poll, None)]
    assert kinds.count("ACK") == 250 and not {"A39", "A40"} & set(kinds)
    (alarm,) = (one for one in worker.events("alarm") if one["rule"] == "service.expired")
    assert alarm["provider"] == client.party
    assert alarm["trace"] == worker.events("mfrr.order")[0]["trace"]


def test_an_order_carries_its_lifetime_to_the_broker(serving):
    site, _, api, client = serving(at=NINE - 2 * HOUR, terms={"mfrr": "mfrr-2023"})
    client.send(bids(client.party, "a", NINE, created=site.now(), end=NINE + HOUR))
    assert client.receive().expiration is None
    act(api, "activate", direction="up", mw=20, start=NINE)
    assert 2.9 * 3600 < client.receive("A40").expiration <= 3 * 3600


def test_an_inbox_that_refuses_when_full_catches_up_with_each_answer_once(
    new_site, broker, connect, closer
):
    site = new_site(1, amqp={"url": broker.url}, console=CONSOLE)
    client = connect(site.parties[0])
    full = {"x-max-length": 3, "x-overflow": "reject-publish"}
    client.call(client.channel.declare_queue(client.inbox, durable=True, arguments=full))
    worker = site.serve()
    api = closer(worker.api())
    worker.wait_for("channel.up")
    client.send(*(bids(client.party, n) for n in range(30)))
    worker.wait_for("document", 30)
    shows(worker, api, "delivery", "channel.refused")
    assert metric(api, f'ecp_party_up{{party="{client.party}"}}') == 0

    answered = [texts(client.receive().body, "received_MarketDocument.mRID")[0] for _ in range(30)]
    assert answered == [id_from(client.party, n) for n in range(30)]
    becomes_ready(api)
    wait_for(lambda: metric(api, "ecp_outbox_backlog") == 0)
    assert client.poll() is None and len(worker.events("channel.up")) == 1
