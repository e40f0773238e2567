"""Every limit of the endpoint. docs/connecting.md states them, and a test holds it to these."""

from schemas.parsing import MAX_BYTES

# AMQP 1.0.
FRAME_BYTES = 64 * 2**10
NESTING = 16
VALUES = 4096
"""The most values in one frame's performative, or in all the sections of one message."""
SESSIONS = 16
LINKS = 64
"""The most links on one connection, in all its sessions."""
CREDIT = 200
"""Messages that one link may send ahead of the journal."""
SHORTEST_IDLE_MILLISECONDS = 100
"""The shortest idle time-out that a client may ask for, which bounds our heartbeats."""
UNREAD_REPLIES = 2000
"""The most messages kept in each of a party's reply and event queues."""

# MADES.
HEADER_BYTES = 16 * 2**10
REQUEST_BYTES = 48 * 2**20
"""The largest HTTP request. It has room for the largest message in base64."""
TAG_BYTES = 64 * 2**10
XML_NODES = 1000
"""The most elements and attributes in one SOAP envelope."""
MIME_PARTS = 16
COUNTED = 10_000
"""Where `remainingMessagesCount` stops counting."""
PROBES = 1000
"""The status of this many of a party's latest connectivity tests is kept."""

# Both.
MESSAGE_BYTES = MAX_BYTES + 2**20
"""It exceeds a document's limit, so that one a little too large gets the answer `doc.limit`."""
UNFINISHED_BYTES = 64 * 2**20
"""What one party may have half sent, on all its connections together."""
ID_BYTES = 255
CONNECTIONS = 32
"""The most connections of one party."""
STRANGERS = 64
"""The most connections to one port that have not logged in yet."""
LOGIN_SECONDS = 10
