"""Sends standard input over AMQP 1.0 and prints the answer as JSON: URL HOST OUTBOX INBOX FORM."""

import json
import sys

from proton import Message
from proton.utils import BlockingConnection

url, virtual_host, outbox, inbox, form = sys.argv[1:]
body = sys.stdin.buffer.read()
connection = BlockingConnection(
    url,
    timeout=20,
    virtual_host=f"vhost:{virtual_host}",
    allow_insecure_mechs=True,
    allowed_mechs="PLAIN",
)
connection.create_sender(f"/amq/queue/{outbox}").send(
    Message(
        body=body.decode() if form == "text" else body,
        inferred=form == "data",
        durable=True,
        correlation_id="from-proton",
        properties={"attempt": 1, "baMessageID": "ba-17", "messageType": "anything"},
    )
)
receiver = connection.create_receiver(f"/amq/queue/{inbox}")
answer = receiver.receive()
receiver.accept()
connection.close()
print(
    json.dumps(
        {
            "properties": answer.properties,
            "correlation": answer.correlation_id,
            "body": bytes(answer.body).decode(),
        }
    )
)
