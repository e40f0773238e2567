"""The generated definitions, loaded into a broker of their own, which then enforces them."""

import json
import subprocess
import tomllib
from contextlib import closing

import pytest
from aiormq.exceptions import (
    AMQPConnectionError,
    ChannelAccessRefused,
    InvalidFrameError,
    PublishError,
)

from gateway.channels.endpoints import Queues
from tests.support.desk import A, B
from tests.support.servers import Broker
from tests.support.site import Client, Site, bids
from tests.support.tools import peer, texts

OUTBOX, INBOX = "ecp.endpoint.outbox", "ecp.endpoint.inbox"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """The gateway connects over TLS, and logs in by its certificate alone."""
    folder = tmp_path_factory.mktemp("guarded")
    amqp = {"url": "amqps://127.0.0.1/", "virtual_hosts": True, "queue_type": "quorum"}
    made = Site(folder, [A, B], amqp=amqp).run(
        "definitions", "--passwords", folder / "passwords.toml"
    )
    passwords = tomllib.loads((folder / "passwords.toml").read_text())
    assert (folder / "passwords.toml").stat().st_mode & 0o077 == 0
    assert passwords[A] not in made.stdout
    with closing(Broker(json.loads(made.stdout))) as broker:
        amqp["url"] = (
            f"amqps://127.0.0.1:{broker.start().tls_port}/?{broker.certificate('ecp-gateway')}"
        )
        with closing(Site(folder, [A, B], amqp=amqp)) as site:
            site.serve().wait_for("channel.up", 2)
            yield broker, f"amqp://{A}:{passwords[A]}@127.0.0.1:{broker.port}"


def test_the_broker_bounds_both_queues_and_drops_nothing(guarded):
    broker, _ = guarded

    def listed(*what):
        return json.loads(broker.control(*what, "-q", "-p", f"ecp-{A}", "--formatter", "json"))

    applied = {queue["name"]: queue["policy"] for queue in listed("list_queues", "name", "policy")}
    assert applied == {INBOX: "ecp-gateway", OUTBOX: "ecp-gateway"}
    (policy,) = listed("list_policies")
    assert json.loads(policy["definition"]) == {
        "max-length": 100_000,
        "max-length-bytes": 256 * 2**20,
        "overflow": "reject-publish",
        "delivery-limit": 1_000_000,
    }


@pytest.mark.parametrize(("version", "limit"), [("3.10.8", None), ("4.1.0", -1), ("", None)])
def test_a_quorum_queue_that_we_make_on_rabbitmq_4_has_no_delivery_limit(version, limit):
    arguments = Queues("", OUTBOX, INBOX, "quorum").arguments(OUTBOX, version)
    assert arguments.get("x-delivery-limit") == limit


def test_a_provider_bids_over_tls_with_its_certificate(guarded, closer):
    broker, _ = guarded
    url = f"amqps://127.0.0.1:{broker.tls_port}/ecp-{A}?"
    client = closer(Client(url + broker.certificate(A), A, OUTBOX, INBOX))
    client.send(bids(A, "tls"), bids(B, "forged"))
    assert texts(client.receive().body, "code") == ["A01"]
    assert "[doc.sender]" in texts(client.receive().body, "text")[0]

    with pytest.raises(InvalidFrameError, match=r"Connection\.Close"):
        Client(url + broker.certificate(B), B)
    with pytest.raises(AMQPConnectionError):
        Client(
            f"amqps://tester:broker-secret@127.0.0.1:{broker.tls_port}/?cafile={broker.folder}/ca.pem",
            A,
        )


def test_a_provider_reaches_its_own_two_queues_and_nothing_else(guarded, closer):
    _, url = guarded
    for host in (f"ecp-{B}", ""):
        with pytest.raises(InvalidFrameError, match=r"Connection\.Close"):
            Client(f"{url}/{host}", A)
    with pytest.raises(PublishError):
        closer(Client(f"{url}/ecp-{A}", A, f"ecp.{B}.outbox")).send(b"x")
    for attempt in (
        lambda client: client.poll(),
        lambda client: client.call(client.channel.queue_delete(INBOX)),
        lambda client: client.call(client.channel.declare_queue("mine")),
    ):
        with pytest.raises(ChannelAccessRefused):
            attempt(closer(Client(f"{url}/ecp-{A}", A, inbox=OUTBOX)))


@pytest.mark.parametrize("form", ["data", "binary", "text"])
def test_an_amqp_1_0_client_bids_and_reads_its_acknowledgement(guarded, form):
    command = [*peer("proton_client.py"), guarded[1], f"ecp-{A}", OUTBOX, INBOX, form]
    answer = json.loads(subprocess.check_output(command, input=bids(A, form), timeout=60))
    assert texts(answer["body"].encode(), "code") == ["A01"]
    assert answer["correlation"] == "from-proton"
    properties = answer["properties"]
    assert properties["messageType"] == "NBM-MFRREAM-CIM-PTA47-MTA37-ACK"
    assert (properties["receiverCode"], properties["baCorrelationID"]) == (A, "ba-17")
