"""Members of the service and its endpoint that only earlier releases used."""

from operator import attrgetter
from typing import Any

from gateway.channels.endpoint.amqp import codec, composites
from gateway.pipeline.transaction import Job, Record
from gateway.service.engine import Engine
from gateway.service.inbound.intake import Waiting
from gateway.service.inbound.read_ahead import ReadAhead
from gateway.service.inbound.reader import Reader
from handlers.inputs import Arrival
from schemas import wire


def read_bodies(self: Reader, bodies: list[bytes]) -> list[wire.Reading]:
    """Has the child process read the documents."""
    return [reading for reading, _ in self.read_and_file(bodies)]


def read_waiting(self: ReadAhead, waiting: Waiting) -> Arrival:
    """Reads one waiting document, or takes it from the child process."""
    given = self.job(waiting).given
    assert isinstance(given, Arrival)
    return given


async def perform(self: Engine, job: Job) -> Record:
    """Runs an action ahead of the waiting documents. If the store is down, it fails at once."""
    while isinstance(outcome := await self.attempt(job), Job):
        job = await self.solver.prepare(outcome)
    return outcome


def _store_is_up(self: Engine) -> bool:
    return self.store_error is None


store_is_up = property(_store_is_up)


def described(value: Any) -> Any:
    """Turns an AMQP 1.0 composite into the described list that `composites.read` takes."""
    return codec.decode(composites.write(value)) if type(value) in composites.LAYOUTS else value


# The endpoint's attributes under their released names.
desk = property(attrgetter("party_session"))
door = property(attrgetter("listener"))
watch = property(attrgetter("monitor"))
