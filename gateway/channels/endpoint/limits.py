"""Every limit of the endpoint. docs/connecting.md states them, and a test holds it to these."""

from schemas.parsing import MAX_BYTES

# AMQP 1.0.
FRAME_BYTES = 64 * 2**10
NESTING = 16
VALUES = 4096
"""In one frame's performative, or in all the sections of one message."""
SESSIONS = 16
LINKS = 64
"""On one connection, in all its sessions."""
CREDIT = 200
"""Messages that one link may send ahead of the journal."""
SHORTEST_IDLE_MILLISECONDS = 100
"""A client cannot ask for heartbeats more often than this calls for."""
UNREAD_REPLIES = 2000
"""In each of a party's reply and event queues."""

# MADES.
HEADER_BYTES = 16 * 2**10
REQUEST_BYTES = 48 * 2**20
"""Room for the largest message in base64."""
TAG_BYTES = 64 * 2**10
XML_NODES = 1000
"""Elements and attributes of one envelope."""
MIME_PARTS = 16
COUNTED = 10_000
"""Where `remainingMessagesCount` stops counting."""
PROBES = 1000
"""A party's latest connectivity tests, whose status can be asked."""

# Both.
MESSAGE_BYTES = MAX_BYTES + 2**20
"""A document a little over its own limit still gets the market's answer, `doc.limit`."""
UNFINISHED_BYTES = 64 * 2**20
"""What one party may have half sent, on all its connections together."""
ID_BYTES = 255
CONNECTIONS = 32
"""Of one party."""
STRANGERS = 64
"""Connections to one port that have not logged in yet."""
LOGIN_SECONDS = 10
