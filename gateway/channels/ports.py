"""Opens listening sockets, for both the console and the endpoint."""

import errno
import socket


def listener(address: str, or_free: bool = False) -> socket.socket:
    """Listens on `address`, which is host:port. With `or_free`, a taken port gives way to any
    other.

    The socket is bound once and kept, so two gateways that start together cannot get one port.
    """
    host, _, port = address.rpartition(":")
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        return socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        if not or_free or error.errno != errno.EADDRINUSE:
            raise
    return socket.create_server((host.strip("[]"), 0), family=family)
