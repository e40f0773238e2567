"""Scenario steps that send a document: from a file, or made from a few keys."""

import base64
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from gateway.settings.mistakes import UsageError, choose, parse, read_bytes
from gateway.simulation import drafts
from gateway.simulation.drafts import BidDraft, Envelope, PlanDraft, id_from
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.common.conduct import MarketName
from handlers.core.fields import Id, Instant, Model, PartyId, is_party_id
from handlers.core.setup import Setup
from schemas import wire
from schemas.documents import Acknowledgement, Activation, Document, Interval
from schemas.parsing import MAX_BYTES


class Scene(NamedTuple):
    """What a step may draw on."""

    setup: Setup
    store: Store
    folder: Path
    at: datetime
    number: int
    previous: tuple[str, bytes] | None


class Sending(Model):
    party: PartyId | None = Field(None, alias="from")
    """Whose outbox it comes from; the document's sender, unless given."""
    edit: dict[str, str] = Field(default_factory=dict)
    """Text to replace in the document, to make a fault."""
    set_aside: bool = False
    """Let the gateway fail on it."""
    retry_of: int | None = None

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        raise NotImplementedError

    def message(self, scene: Scene) -> tuple[str, bytes]:
        party, body = self.compose(scene)
        for old, new in self.edit.items():
            if old.encode() not in body:
                raise UsageError(f"edit: the document does not hold {old!r}")
            body = body.replace(old.encode(), new.encode())
        party = self.party or party or wire.read(body).label.sender
        if party is None or not is_party_id(party):
            raise UsageError(
                'from: the document names no sender that can be read; add from = "..."'
            )
        return party, body


class Send(Sending):
    file: str | None = None
    text: str | None = None
    base64: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.file, self.text, self.base64].count(None) != 2:
            raise ValueError("file is missing; give it, or else text or base64")
        return self

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        if self.file is not None:
            return None, read_bytes(scene.folder / self.file, MAX_BYTES + 1)
        return None, base64.b64decode(self.base64, validate=True) if self.base64 else (
            self.text or ""
        ).encode()


class Resend(Sending):
    """The last document again, byte for byte unless edited."""

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        if scene.previous is None:
            raise UsageError("do: nothing has been sent that could be sent again")
        return scene.previous


class _Drafted(Sending):
    provider: PartyId | None = None
    """Whom it is for; the group's owner or the sender, unless given."""
    document: Id | None = None
    revision: int = 1
    created: Instant | None = None

    def envelope(self, scene: Scene, owner: str | None) -> Envelope:
        provider = self.provider or owner or self.party
        if provider is None:
            raise UsageError(
                "group: it is missing or not in the register, so the sender is unknown; mend it, "
                'or add from = "..."'
            )
        name = self.document or id_from(scene.number, scene.at, provider)
        return Envelope(
            self.party or provider,
            provider,
            self.created or scene.at,
            name,
            self.revision,
            scene.setup.party,
        )


def _placed(scene: Scene, keys: Mapping[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """The group's owner, and the keys with the group's zone filled in."""
    for provider in scene.setup.register.providers.values():
        for group in provider.group:
            if group.id == keys.get("group"):
                return provider.id, {"zone": group.zone, **keys}
    return None, dict(keys)


class Bid(_Drafted, extra="allow"):
    """Other keys are a bid's. With `bids`, they hold for each bid that does not give its own."""

    market: MarketName
    bids: tuple[dict[str, Any], ...] = ({},)
    complete_set: bool = False
    interval: tuple[Instant, Instant] | None = None
    version: str | None = None

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        placed = [_placed(scene, {**(self.model_extra or {}), **own}) for own in self.bids]
        if not placed and not self.interval:
            raise UsageError("interval: a document with no bids needs one, as [start, end]")
        envelope = self.envelope(scene, placed[0][0] if placed else None)
        bids = [parse(BidDraft, keys, f"bid {n}") for n, (_, keys) in enumerate(placed, 1)]
        interval = Interval(*self.interval) if self.interval else None
        document = drafts.bid_document(envelope, self.market, bids, self.complete_set, interval)
        return envelope.sender, wire.write(document, self.version)


class Plan(_Drafted, extra="allow"):
    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        owner, keys = _placed(scene, self.model_extra or {})
        envelope = self.envelope(scene, owner)
        return envelope.sender, wire.write(
            drafts.plan_document(envelope, [parse(PlanDraft, keys, "plan")])
        )


class _Reply(_Drafted):
    sent_to: PartyId | None = None
    """Whose inbox holds what is answered; the sender's, unless given."""
    back: int = Field(0, ge=0)
    """0 answers the latest, 1 the one before it."""

    def answered(self, scene: Scene, orders_only: bool) -> tuple[str, Document]:
        party, found = self.sent_to or self.party, 0
        with scene.store.reading() as session:
            for message in session.rows(OUTBOX, {}, "DESC", 2000):
                if party in (None, message.party) and not message.message_type.endswith("-ACK"):
                    document = wire.read(message.body).document
                    if document and (isinstance(document, Activation) or not orders_only):
                        if found == self.back:
                            return message.party, document
                        found += 1
        raise UsageError(f"do: {party or 'a party'} has been sent nothing that this could answer")


class Respond(_Reply):
    unavailable: tuple[Id, ...] = ()

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        party, order = self.answered(scene, orders_only=True)
        assert isinstance(order, Activation)
        sender, ordered = self.party or party, [series.id for series in order.series]
        for bid in self.unavailable:
            if bid not in ordered:
                raise UsageError(f"unavailable: the order has no bid {bid}; {choose(bid, ordered)}")
        envelope = self.envelope(
            scene, order.header.subject if sender == party else sender
        )._replace(sender=sender)
        return sender, wire.write(drafts.response_to(envelope, order, self.unavailable))


class Acknowledge(_Reply):
    accepted: bool = True

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        party, document = self.answered(scene, orders_only=False)
        assert not isinstance(document, Acknowledgement)
        envelope = self.envelope(scene, self.party or party)
        return envelope.sender, wire.write(
            drafts.acknowledgement_of(envelope, document.header, self.accepted)
        )


SENDINGS: dict[str, type[Sending]] = {
    "send": Send,
    "resend": Resend,
    "bid": Bid,
    "plan": Plan,
    "respond": Respond,
    "acknowledge": Acknowledge,
}
