"""Scenario steps that send a document: from a file, or made from a few keys."""

import base64
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from gateway.pipeline.view import viewing
from gateway.settings.errors import UsageError, choose, parse, read_bytes
from gateway.simulation import drafts, frr_drafts
from gateway.simulation.drafts import BidDraft, Envelope, PlanDraft, id_from
from gateway.simulation.frr_drafts import FrrDraft, FrrMarketName
from gateway.simulation.names import uuid_of, with_names
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.common.conduct import MarketName
from handlers.core.fields import Action, Id, Instant, Model, OwnZone, PartyId, is_party_id
from handlers.core.setup import MarketSetup
from handlers.mfrr import bid_book
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.market import MFRR_ENGINE
from schemas import wire
from schemas.documents import Acknowledgement, Activation, Document, Interval
from schemas.parsing import MAX_BYTES

EntryNumber = Annotated[int, Field(ge=0, lt=2**63)]


class Scene(NamedTuple):
    """What a step can use to make its document. `previous` is the last sender and document."""

    setup: MarketSetup
    store: Store
    folder: Path
    at: datetime
    number: int
    previous: tuple[str, bytes] | None

    def write(self, document: Document, version: str | None = None) -> bytes:
        """Write a document with the operator's coding schemes."""
        return wire.serialize(document, self.setup.operator.coding_schemes, version)

    def takes_uuids(self, start: datetime) -> bool:
        """Return whether the mFRR bids for that time must have UUIDs as ids."""
        with viewing(self.setup, self.store, self.at) as (view, _):
            return view.terms(MfrrEdition, start).bidding.uuid_ids

    def resolved(self, action: Action) -> Action:
        """Replace the short name of an mFRR bid in an action by the UUID that it was sent under."""
        name = getattr(action, "bid", None)
        if name is None or type(action) not in MFRR_ENGINE.actions:
            return action
        provider = getattr(action, "provider", None)
        with viewing(self.setup, self.store, self.at) as (view, _):
            known = [
                one for one in (name, uuid_of(name)) if bid_book.find_by_id(view, one, provider)
            ]
        if len(known) == 2:  # The name was used on both sides of a change of edition.
            known = known[self.takes_uuids(getattr(action, "start", None) or self.at) :]
        return action.model_copy(update={"bid": known[0]}) if known else action


def _as_sent(text: str, body: bytes) -> str:
    """Replace each short name in an edit's text by its UUID, if that is what the document has."""

    def sent(name: re.Match[str]) -> str:
        return uuid_of(name[0]) if uuid_of(name[0]).encode() in body else name[0]

    return re.sub(r"(?<=>)[^<>]+", sent, text)


class Sending(Model):
    """A step that sends a document. A subclass composes it."""

    party: PartyId | None = Field(None, alias="from")
    """The party whose outbox it comes from. By default, the sender that the document names."""
    edit: dict[str, str] = Field(default_factory=dict)
    """Text to replace in the document, to make a fault."""
    set_aside: bool = False
    """If true, the gateway is made to fail on it, and so sets it aside."""
    retry_of: EntryNumber | None = None

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        """Return the sender, if the step knows it, and the document before any edit."""
        raise NotImplementedError

    def message(self, scene: Scene) -> tuple[str, bytes]:
        """Return the party and the bytes to send, with the edits made."""
        party, body = self.compose(scene)
        for change in self.edit.items():
            old, new = (_as_sent(text, body) for text in change)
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
    """Sends a document that is given whole: in a file, as text, or as base64."""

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
        if self.base64:
            return None, base64.b64decode(self.base64, validate=True)
        return None, (self.text or "").encode()


class Resend(Sending):
    """Sends the last document again, byte for byte unless it is edited."""

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        if scene.previous is None:
            raise UsageError("do: nothing has been sent that could be sent again")
        return scene.previous


class _Drafted(Sending):
    """Sends a document that is made from the step's keys. These keys go into its header."""

    provider: PartyId | None = None
    """The provider that it is sent for. By default the group's owner, or else the sender."""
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
            scene.setup.operator.control_area,
        )


def _owner_and_keys(scene: Scene, keys: Mapping[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """Look the group up in the register. Returns its owner, and the keys with its zone added."""
    for provider in scene.setup.register.providers.values():
        for group in provider.group:
            if group.id == keys.get("group"):
                return provider.id, {"zone": group.zone, **keys}
    return None, dict(keys)


class Bid(_Drafted, extra="allow"):
    """Sends a bid document.

    Any key not listed here is a bid's. With `bids`, such keys are defaults for each bid in the
    list.
    """

    market: Literal[MarketName, FrrMarketName]
    bids: tuple[dict[str, Any], ...] = ({},)
    complete_set: bool = False
    interval: tuple[Instant, Instant] | None = None
    version: str | None = None
    keep_names: bool = False
    """If true, short names are sent as they are, even where the edition wants UUIDs."""
    scope: OwnZone | None = None
    """For Nordic MMS, the one zone whose bids the document replaces. By default, every zone."""

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        placed = [_owner_and_keys(scene, {**(self.model_extra or {}), **own}) for own in self.bids]
        if not placed and not self.interval:
            raise UsageError("interval: a document with no bids needs one, as [start, end]")
        envelope = self.envelope(scene, placed[0][0] if placed else None)
        operator = scene.setup.operator
        interval = Interval(*self.interval) if self.interval else None
        if self.market == "afrr" or self.market == "mfrr-capacity":
            hourly = [
                parse(FrrDraft, keys, f"bid {n}", operator) for n, (_, keys) in enumerate(placed, 1)
            ]
            market = frr_drafts.MARKET_IDS[self.market]
            document = frr_drafts.bid_document(envelope, market, hourly, interval, self.scope)
            return envelope.sender, scene.write(document, self.version)
        if self.scope:
            raise UsageError("scope: only the markets afrr and mfrr-capacity take it")
        bids = [
            parse(BidDraft, keys, f"bid {n}", operator) for n, (_, keys) in enumerate(placed, 1)
        ]
        if self.market == "mfrr" and bids and not self.keep_names:
            bids = [bid.with_uuids() for bid in bids] if scene.takes_uuids(bids[0].start) else bids
        document = drafts.bid_document(envelope, self.market, bids, self.complete_set, interval)
        return envelope.sender, scene.write(document, self.version)


class Plan(_Drafted, extra="allow"):
    """Sends a plan for one group. Its other keys are those of `PlanDraft`."""

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        owner, keys = _owner_and_keys(scene, self.model_extra or {})
        envelope = self.envelope(scene, owner)
        return envelope.sender, scene.write(
            drafts.plan_document(envelope, [parse(PlanDraft, keys, "plan", scene.setup.operator)])
        )


class _Reply(_Drafted):
    """Answers a document that the market has sent."""

    sent_to: PartyId | None = None
    """The party that was sent the document. By default, the one that answers."""
    back: int = Field(0, ge=0)
    """Which document to answer: 0 is the latest, and 1 the one before it."""

    def answered(self, scene: Scene, orders_only: bool) -> tuple[str, Document]:
        """Find the document to answer, and return it with the party that it was sent to."""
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
    """Answers an activation order. It confirms every bid but those in `unavailable`."""

    unavailable: tuple[Id, ...] = ()

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        party, order = self.answered(scene, orders_only=True)
        assert isinstance(order, Activation)
        sender, ordered = self.party or party, [series.id for series in order.series]
        unavailable = [name if name in ordered else uuid_of(name) for name in self.unavailable]
        for name, bid in zip(self.unavailable, unavailable, strict=True):
            if bid not in ordered:
                fix = choose(name, list(map(with_names, ordered)))
                raise UsageError(f"unavailable: the order has no bid {name}; {fix}")
        envelope = self.envelope(
            scene, order.header.subject if sender == party else sender
        )._replace(sender=sender)
        return sender, scene.write(drafts.response_to(envelope, order, unavailable))


class Acknowledge(_Reply):
    """Acknowledges a document from the market, or rejects it."""

    accepted: bool = True

    def compose(self, scene: Scene) -> tuple[str | None, bytes]:
        party, document = self.answered(scene, orders_only=False)
        assert not isinstance(document, Acknowledgement)
        envelope = self.envelope(scene, self.party or party)
        return envelope.sender, scene.write(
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
