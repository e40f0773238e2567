"""Public clients, unchanged, against a real `serve`."""

from datetime import UTC, datetime

import pytest

from gateway.simulation.drafts import Envelope, id_from, response_to
from schemas import wire
from tests.support.endpoint import A, EndpointSite, certificate, login
from tests.support.peers import Peer
from tests.support.site import CONSOLE, bids
from tests.support.tools import free_port, texts, wait_for, xml_of

MORNING, HOUR = (datetime(2024, 1, 17, hour, tzinfo=UTC) for hour in (7, 9))


def reach(folder, library, way):
    """A site, and the peer's arguments for coming in that way."""
    protocol, keys = "http" if library == "mades" else "amqp", {}
    own = {A: {protocol: f"127.0.0.1:{free_port()}"}} if way == "own port" else None
    if way == "tls":
        keys = certificate(folder)
    site = EndpointSite(folder, own=own, endpoint=keys, console=CONSOLE, clock={"start": MORNING})
    if own:
        return site, [f"{protocol}://{own[A][protocol]}"]
    url = site.mades_url if library == "mades" else site.amqp_url
    if keys:
        return site, [url.replace("://", "s://"), login(A), folder / keys["certfile"]]
    return site, [url, login(A)]


@pytest.mark.parametrize(
    ("library", "dialect", "way"),
    [
        ("rhea", "ecp", "tls"),
        ("rhea", "edx", "own port"),
        ("proton", "ecp", "own port"),
        ("proton", "edx", "tls"),
        pytest.param("mades", "edx", "tls", id="EDX"),
        pytest.param("mades", "ecp", "login", id="ecp-api"),
    ],
)
def test_it_bids_is_ordered_survives_a_kill_and_responds(library, dialect, way, tmp_path, closer):
    site, arguments = reach(tmp_path, library, way)
    worker = closer(site).serve()
    client = closer(Peer(library, dialect, *arguments))

    reply = client.send(bids(A, 1, HOUR, created=MORNING), "bid-1")
    assert reply["correlation"] == "bid-1" and reply["id"]
    assert ("RECEIVED" in reply["body"]) == (library == "mades" or dialect == "edx")
    answer = client.take()
    assert answer["type"] == "NBM-MFRREAM-CIM-PTA47-MTA37-ACK"
    assert texts(answer["body"].encode(), "code") == ["A01"]
    client.confirm()

    with worker.api() as api:
        wait_for(lambda: "ecp_outbox_backlog 0" in api.get("/metrics").text)
        api.post("/api/clock", json={"to": HOUR.isoformat()}).raise_for_status()
        activation = {"direction": "up", "mw": 20}
        api.post("/api/actions/activate", json=activation).raise_for_status()
    ordered = client.take()
    assert ordered["type"].endswith("MTA40")

    worker.kill()
    site.serve()
    assert client.take() == ordered
    client.confirm()
    order = wire.read(ordered["body"].encode()).document
    response = response_to(Envelope(A, A, HOUR, id_from(A, "response")), order)
    assert client.send(xml_of(response), "response-1")["correlation"] == "response-1"
    assert texts(client.take()["body"].encode(), "code") == ["A01"]
    assert [entry.verdict for entry in site.journal()] == ["accepted", "accepted"]
