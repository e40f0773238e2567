"""Logins, limits and time-outs on real sockets. The state machine's own limits are in amqp/."""

import socket
import ssl
import time
from base64 import b64encode
from contextlib import closing, suppress
from urllib.parse import urlsplit

import httpx
import pytest

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import composites as amqp
from gateway.channels.endpoint.amqp.frames import AMQP_HEADER, HEARTBEAT
from gateway.channels.endpoint.amqp.sections import AmqpMessage
from gateway.channels.endpoint.authentication import Authenticator, WrongLoginError
from gateway.harness.endpoint_clients import AmqpClient, RefusedError
from gateway.settings.endpoint import EndpointTable, Port
from tests.support.amqp_peer import as_bytes, sender
from tests.support.endpoint import A, B, EndpointSite, certificate, login, take
from tests.support.site import bids
from tests.support.tools import free_port, texts, wait_for

PATH = "/ws/madesInWSInterface"


def dial(url, data=b""):
    where = urlsplit(url)
    line = socket.create_connection((where.hostname, where.port), 30)
    line.sendall(data)
    return line


def all_said(line):
    with line, line.makefile("rb") as stream:
        return stream.read()


def head(party, *more):
    basic = b64encode(":".join(login(party)).encode()).decode()
    lines = [f"POST {PATH} HTTP/1.1", "Host: a", "Content-Type: text/xml", *more]
    return "\r\n".join([*lines, f"Authorization: Basic {basic}", "", ""]).encode()


def is_served(site, party):
    client = site.amqp(party)
    client.send(bids(party, 1))
    return texts(take(site.mades(party)).body, "code") == ["A01"]


@pytest.mark.parametrize(
    ("port", "user", "password", "party"),
    [
        (None, "A", "of A", "A"),
        (None, "A", "of B", None),
        (None, "Open", "", None),
        (None, "nobody", "", None),
        (None, None, None, None),
        ("A", "endpoint", "of A", "A"),
        ("A", "B", "of B", None),
        ("A", "B", "of A", None),
        ("A", None, None, None),
        ("Open", None, None, "Open"),
        ("Open", "A", "of A", "Open"),
    ],
)
def test_the_login_or_the_port_decides_the_party(port, user, password, party):
    table = {"A": {"password": "of A"}, "B": {"password": "of B"}, "Open": {}}
    auth, found = Authenticator(EndpointTable(party=table)), None
    with suppress(WrongLoginError):
        found = auth.identify(Port("amqp", "localhost:1", port), user, password)
    assert found == party


def test_a_wrong_or_missing_amqp_login_is_refused_and_no_password_is_logged(shared, party):
    with pytest.raises(RefusedError, match="sasl"):
        AmqpClient(shared.amqp_url, (party, "secret of somebody"))
    with pytest.raises(RefusedError, match="amqp:unauthorized-access: this port needs a login"):
        AmqpClient(shared.amqp_url)
    wait_for(lambda: "amqp:unauthorized-access" in "".join(shared.worker.log))
    assert "secret of" not in "".join(shared.worker.log)


def test_a_partys_connections_are_limited_across_both_protocols(shared, party):
    clients = [shared.amqp(party) for _ in range(limits.CONNECTIONS)]
    with pytest.raises(RefusedError, match="resource-limit-exceeded: a party may have 32"):
        shared.amqp(party)
    with pytest.raises(RefusedError, match="a party may have 32"):
        shared.mades(party).receive()
    assert is_served(shared, next(shared.unused))
    clients[0].close()
    assert shared.mades(party).receive() is None


@pytest.mark.parametrize("url", ["amqp_url", "mades_url"])
def test_silent_strangers_shut_nobody_out(shared, party, closer, url):
    earlier = shared.amqp(party), shared.mades(party)
    earlier[1].receive()
    silent = [closer(dial(getattr(shared, url))) for _ in range(limits.STRANGERS + 1)]
    assert silent[0].recv(1) == b""
    assert is_served(shared, party)
    for client in earlier:
        client.send(b"still connected")


def test_a_frame_is_refused_by_its_first_bytes(shared, party):
    client = shared.amqp(party)
    client.socket.sendall(bytes.fromhex("11e1a300 02000000"))
    with pytest.raises(RefusedError, match="framing-error: a frame of 300000000 bytes"):
        client.next_frame()


def test_a_message_past_the_limit_is_refused_by_both_protocols(shared, party):
    body = bytes(limits.MESSAGE_BYTES + 1)
    with pytest.raises(RefusedError, match="amqp:link:message-size-exceeded"):
        shared.amqp(party).send(body)
    with pytest.raises(RefusedError, match="VALIDATION_ERROR: the content is larger"):
        shared.mades(party).send(body)
    said = all_said(dial(shared.mades_url, head(party, "Content-Length: 300000000")))
    assert said.startswith(b"HTTP/1.1 413 ") and b"Fault" in said
    assert is_served(shared, party)


def test_what_a_party_has_half_sent_is_limited(shared, party):
    client = shared.amqp(party)
    for handle in (1, 2, 3):
        client.write(sender(handle, "ecp.endpoint.outbox"))
        for _ in range(limits.UNFINISHED_BYTES // 3 // 60_000 + 5):
            client.write(amqp.Transfer(handle=handle, delivery_id=handle, more=True), bytes(60_000))
    with pytest.raises(RefusedError, match=r"resource-limit-exceeded: .* half sent"):
        while True:
            client.next_frame()
    assert is_served(shared, party)


def test_a_client_that_waits_for_100_continue_gets_it(shared, party):
    with dial(shared.mades_url, head(party, "Content-Length: 1", "Expect: 100-continue")) as line:
        assert line.recv(100).startswith(b"HTTP/1.1 100 ")


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    own = {B: {protocol: f"127.0.0.1:{free_port()}" for protocol in ("amqp", "http")}}
    folder = tmp_path_factory.mktemp("impatient")
    with closing(EndpointSite(folder, own=own, endpoint={"idle_seconds": 2})) as site:
        site.serve()
        site.own = {protocol: f"{protocol}://{address}" for protocol, address in own[B].items()}
        yield site


def test_silent_and_slow_clients_time_out_but_heartbeats_keep_a_connection(impatient):
    silent = [dial(url) for url in (impatient.amqp_url, impatient.mades_url)]
    slow_head = dial(impatient.mades_url, b"POST ")
    slow_body = dial(impatient.mades_url, head(A, "Content-Length: 9999"))
    idle, slow_frame, beating = (impatient.amqp(A) for _ in range(3))
    slow_frame.socket.sendall(bytes.fromhex("00001000 02000000"))
    began = time.monotonic()
    while time.monotonic() < began + 3:
        beating.socket.sendall(HEARTBEAT)
        for line in (slow_head, slow_body, slow_frame.socket):
            with suppress(OSError):
                line.sendall(b"a")
        time.sleep(0.1)
    beating.post(AmqpMessage(b"still connected", {}))
    assert take(beating)
    for client in (idle, slow_frame):
        with pytest.raises(RefusedError, match="no whole frame came within 2 s"):
            client.next_frame()
    assert [all_said(line)[:12] for line in (slow_head, slow_body)] == [b"HTTP/1.1 408"] * 2
    assert [all_said(line) for line in silent] == [b"AMQP\3\1\0\0", b""]


def test_heartbeats_go_out_as_the_client_asks(impatient):
    opening = as_bytes(AMQP_HEADER, amqp.Open(container_id="", idle_time_out=100))
    assert HEARTBEAT * 3 in all_said(dial(impatient.own["amqp"], opening))


def test_a_web_page_cannot_use_a_port_without_a_password(impatient):
    headers = {"Content-Type": "text/xml", "Origin": "http://page.example"}
    response = httpx.post(impatient.own["http"] + PATH, headers=headers, trust_env=False)
    assert response.status_code == 403


def test_with_a_certificate_every_port_speaks_tls_alone(tmp_path, closer):
    site = closer(EndpointSite(tmp_path, endpoint=certificate(tmp_path)))
    worker, trust = site.serve(), ssl.create_default_context(cafile=tmp_path / "cert.pem")
    for plain in (lambda: site.amqp(A), site.mades(A).receive):
        with pytest.raises(ConnectionError):
            plain()
    assert worker.wait_for("endpoint.refused", 2)[0]["error"] == "tls"
    site.amqp(A, tls=trust).send(bids(A, 1))
    assert texts(take(site.mades(A, tls=trust)).body, "code") == ["A01"]
    assert worker.stop() == 0 and not worker.events("library")


def test_a_port_that_is_taken_and_a_bad_certificate_are_told_by_their_keys(tmp_path, cli):
    (tmp_path / "junk.pem").write_text("junk")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for keys, said in (
            ({"http": f"127.0.0.1:{taken.getsockname()[1]}"}, "endpoint.http: cannot listen on"),
            ({"certfile": "none.pem"}, "endpoint.certfile: there is no file"),
            ({"certfile": "junk.pem"}, "name a PEM certificate"),
        ):
            status, _, errors = cli(
                "serve", "--config", EndpointSite(tmp_path, endpoint=keys).config
            )
            assert status == 2 and said in errors
