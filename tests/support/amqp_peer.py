"""The other end of the AMQP 1.0 state machine, frame by frame and without a socket."""

from gateway.channels.endpoint.amqp import composites as amqp
from gateway.channels.endpoint.amqp import frames
from gateway.channels.endpoint.amqp.connection import ANONYMOUS, PLAIN, Connection, Login
from gateway.channels.endpoint.amqp.links import Attaching

WINDOW = 10_000


def begin(window=WINDOW):
    return amqp.Begin(next_outgoing_id=0, incoming_window=window, outgoing_window=WINDOW)


def sender(handle=0, address="q", count=0, **keys):
    keys = {"target": amqp.Target(address=address), "initial_delivery_count": count} | keys
    return amqp.Attach(name=f"link {handle}", handle=handle, role=amqp.SENDER, **keys)


def receiver(handle=1, address="q", **keys):
    keys = {"source": amqp.Source(address=address)} | keys
    return amqp.Attach(name=f"link {handle}", handle=handle, role=amqp.RECEIVER, **keys)


def flow(credit=None, handle=1, count=0, window=WINDOW, seen=0, **keys):
    link = {} if credit is None else {"handle": handle, "delivery_count": count}
    windows = {"incoming_window": window, "next_outgoing_id": 0, "outgoing_window": WINDOW}
    return amqp.Flow(next_incoming_id=seen, link_credit=credit, **link, **windows, **keys)


def transfer(number=0, payload=b"", handle=0, **keys):
    return frames.frame(0, amqp.Transfer(handle=handle, delivery_id=number, **keys), payload)


def disposition(state, first=0, last=None, settled=True):
    return amqp.Disposition(role=True, first=first, last=last, settled=settled, state=state)


def sasl(performative):
    return frames.frame(0, performative, kind=frames.SASL)


def as_bytes(*parts):
    return b"".join(part if isinstance(part, bytes) else frames.frame(0, part) for part in parts)


class Peer:
    """A client of a `Connection` that admits every login and accepts every link."""

    def __init__(self, mechanisms=(PLAIN, ANONYMOUS)):
        self.machine = Connection("under test", mechanisms, 60)
        self.links, self.events, self.payloads = {}, [], []

    def open(self, window=WINDOW, **keys):
        self.say(frames.AMQP_HEADER, amqp.Open(container_id="peer", **keys), begin(window))
        return self

    def say(self, *parts):
        """Returns the machine's answers. `events` then holds what it told its owner."""
        self.machine.receive(as_bytes(*parts))
        self.events = []
        for event in self.machine.events():
            self.events.append(event)
            if isinstance(event, Login):
                self.machine.admit()
            elif isinstance(event, Attaching):
                self.links[event.link.handle] = event.link
                event.link.accept()
        return self.heard()

    def heard(self, most_bytes=2**16):
        written, answers = bytearray(self.machine.data_to_send()), []
        while written:
            if written.startswith(b"AMQP"):
                answers.append(bytes(written[:8]))
                del written[:8]
            else:
                frame = frames.take_frame(written, most_bytes)
                answers.append(frame.performative)
                self.payloads += [frame.payload] if frame.payload else []
        return answers
