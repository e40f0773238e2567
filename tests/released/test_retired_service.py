"""Retired methods of the service still work."""

from types import SimpleNamespace

from gateway.channels.endpoint.desk import Desk
from gateway.channels.endpoint.lobby import Lobby
from gateway.channels.endpoint.watch import Watch
from gateway.service.intake import Waiting
from gateway.service.read_ahead import ReadAhead
from gateway.service.reader import Reader

from gateway.channels.channel import Mailbox
from gateway.channels.endpoint.amqp import composites
from gateway.channels.endpoint.amqp.codec import encode
from gateway.channels.endpoint.ports import Visit
from gateway.channels.endpoint.queues.client_links import ClientLinks
from gateway.channels.endpoint.queues.queues import Queues
from gateway.pipeline.transaction import Job
from gateway.service.service import running
from gateway.settings.config import load_config
from gateway.settings.endpoint import EndpointTable
from gateway.store.records import Reply
from handlers.inputs import Command
from handlers.mfrr.answers.heartbeat import Heartbeat
from schemas.versions import OURS
from tests.support.desk import A, utc
from tests.support.site import bids


def test_documents_are_read_without_their_filing(closer):
    body = bids(A, 1)
    assert [one.label.sender for one in closer(Reader(OURS)).read([body, b""])] == [A, None]
    at, mailbox = utc("2024-01-17T07:00"), Mailbox(A, int, int, int)
    given = closer(ReadAhead(OURS)).read(Waiting(at, 1, mailbox, body, len(body), Reply(), int, 0))
    assert (given.at, given.party, given.body) == (at, A, body)


async def test_the_engine_performs_an_action(new_site):
    async with running(load_config(new_site(1).config)) as service:
        job = Job(Command(service.clock.now(), Heartbeat(on=False), "a test"))
        async with service.engine.exclusively():
            record = await service.engine.perform(job)
        assert (record.entry.kind, record.entry.party) == ("action", "a test")
        assert service.engine.store_is_up is True


def test_a_composite_is_described():
    error = composites.described(composites.Error(condition="a", description="b"))
    assert encode(error) == bytes.fromhex("00531d d0 0000000a 00000002 a30161 a10162")


def test_the_endpoints_attributes_keep_their_names():
    lobby = Lobby(EndpointTable(party={A: {"amqp": "127.0.0.1:5672"}}))
    desk = Desk(Mailbox(A, int, int, int), "sender", None, lobby.watch)
    links = ClientLinks(Queues(desk), bool, bool)
    assert links.desk is links.queues.desk is desk
    assert isinstance(desk.watch, Watch)


async def test_a_visit_knows_its_door():
    door = SimpleNamespace(port=None)
    assert Visit(door, "peer", (None, None)).door is door
