"""A site whose parties use the endpoint, and clients of it.

site = closer(EndpointSite(tmp_path)); site.serve()
client = site.amqp(party)                  # or site.mades(party)
client.send(body); answer = take(client, "-ACK")
"""

import subprocess
from contextlib import ExitStack, closing

from gateway.harness.endpoint_clients import AmqpClient, MadesClient
from tests.support.site import Site
from tests.support.tools import free_port, program, wait_for

A, B = "7080000000012", "7080000000029"


def login(party):
    return party, f"secret of {party}"


def take(client, ending=""):
    """Confirms messages until one's type has the ending, and returns that one."""
    while True:
        message = wait_for(client.receive, what="a message")
        client.confirm(message)
        if message.message_type.endswith(ending):
            return message


class EndpointSite(Site):
    """The ports stay the same through a restart. `own` replaces a party's table."""

    def __init__(self, folder, parties=(A, B), own=None, endpoint=None, **tables):
        shared = {protocol: f"127.0.0.1:{free_port()}" for protocol in ("amqp", "http")}
        table = {"party": {party: {"password": login(party)[1]} for party in parties} | (own or {})}
        super().__init__(
            folder, list(parties), endpoint=shared | table | (endpoint or {}), **tables
        )
        self.amqp_url, self.mades_url = (f"{key}://{address}" for key, address in shared.items())
        self._clients = ExitStack()

    def amqp(self, party, **keys):
        return self._clients.enter_context(closing(AmqpClient(self.amqp_url, login(party), **keys)))

    def mades(self, party, **keys):
        client = MadesClient(self.mades_url, login(party), **keys)
        return self._clients.enter_context(closing(client))

    def close(self):
        super().close()
        self._clients.close()


def certificate(folder):
    """Makes one for this machine, signed by itself, and returns the keys that name it."""
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
    command = [program("openssl"), "req", "-x509", "-days", "2", "-out", "cert.pem", *key, *names]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return {"certfile": "cert.pem", "keyfile": "key.pem"}
