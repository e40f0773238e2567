"""A provider's system on Qpid Proton: URL USER PASSWORD DIALECT [CAFILE].

tests/support/peers.py drives it. It keeps one connection, and leaves reconnecting to the library.
"""

import json
import sys
import threading
from collections import deque

from proton import Message, SSLDomain
from proton.handlers import MessagingHandler
from proton.reactor import ApplicationEvent, Backoff, Container, EventInjector

url, user, password, dialect, *cafile = sys.argv[1:]


def say(**answer):
    print(json.dumps(answer), flush=True)


class Provider(MessagingHandler):
    def __init__(self):
        super().__init__(auto_accept=False)
        self.arrived, self.taken, self.is_wanted = deque(), None, False

    def on_start(self, event):
        container, options = event.container, {"sasl_enabled": bool(user)}
        if user:
            options |= {"user": user, "password": password, "allow_insecure_mechs": True}
        if cafile:
            domain = options["ssl_domain"] = SSLDomain(SSLDomain.MODE_CLIENT)
            domain.set_trusted_ca_db(cafile[0])
            domain.set_peer_authentication(SSLDomain.VERIFY_PEER)
        retry = Backoff(initial=0.05, max_delay=0.2)
        connection = container.connect(url, heartbeat=30, reconnect=retry, **options)
        replies = "ecp.endpoint.outbox.reply" if dialect == "ecp" else "edx.endpoint.reply"
        self.outbox = container.create_sender(connection, f"{dialect}.endpoint.outbox")
        self.inbox = container.create_receiver(connection, f"{dialect}.endpoint.inbox")
        container.create_receiver(connection, replies)
        container.selectable(commands)

    def on_disconnected(self, _):
        self.arrived.clear()

    def on_message(self, event):
        message, about = event.message, event.message.properties
        found = {"id": about["messageID"], "body": bytes(message.body).decode()}
        if event.receiver == self.inbox:
            self.arrived.append((event.delivery, found | {"type": about["messageType"]}))
            self.hand()
        else:
            self.accept(event.delivery)
            say(correlation=message.correlation_id, **found)

    def hand(self):
        if self.is_wanted and self.arrived:
            self.is_wanted, (self.taken, found) = False, self.arrived.popleft()
            say(**found)

    def on_send(self, event):
        name, body = event.subject["name"], event.subject["body"].encode()
        about = {"receiverCode": "SERVICE-ANY", "baMessageID": name}
        self.outbox.send(Message(body, inferred=True, correlation_id=name, properties=about))

    def on_take(self, _):
        self.is_wanted = True
        self.hand()

    def on_confirm(self, _):
        self.accept(self.taken)
        say()


def read_commands():
    for command in map(json.loads, sys.stdin):
        commands.trigger(ApplicationEvent(command["do"], subject=command))


commands = EventInjector()
threading.Thread(target=read_commands, daemon=True).start()
Container(Provider()).run()
