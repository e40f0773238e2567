"""Whether a bid may be used at a given time. Selection, clearing, orders and cover all ask here.

Nothing is marked on a bid. The question is asked at the moment of use, and for a past period it
gets the answer that held then.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import Literal, NamedTuple, TypeVar

from handlers.common import conduct, rules
from handlers.common.auctions import Offered
from handlers.common.availability import CONGESTED, UNAVAILABLE
from handlers.common.usability.bottlenecks import CONGESTED_GROUPS
from handlers.common.usability.register_history import Registers
from handlers.core.register import Group, Qualification, Register
from handlers.core.rules import OUR_READING, Rule
from handlers.core.state import Span
from handlers.core.times import TICK, day_of, days_of, end_of_day, show, start_of_day
from handlers.core.turn import Turn, reason_text
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.documents import Reason

Cause = Literal[
    "withdrawn", "unregistered", "excluded", "force-majeure", "unqualified", "bottleneck"
]
_RULES: dict[Cause, Rule] = {
    "withdrawn": rules.UPDATE,
    "unregistered": rules.ORPHAN,
    "excluded": rules.EXCLUDED,
    "force-majeure": rules.FORCE_MAJEURE,
    "unqualified": rules.QUALIFIED,
    "bottleneck": rules.BOTTLENECK,
}
"""The rule behind each cause. Of causes that begin together, the one listed first is reported."""
_ORDER = list(_RULES)

T = TypeVar("T", bound=Offered)


class Resource(NamedTuple):
    """A provider's station group, for asking about it when there is no bid at hand."""

    provider: str
    zone: Zone
    group: str | None
    mw: Decimal = Decimal(1)


class Use(NamedTuple):
    """The product and direction that a bid would be used for."""

    product: Qualification
    direction: Direction | None = None
    """The direction, or None for a product that regulates both ways."""
    basic_delivery_until: date | None = None
    """Basic delivery (FCR that a plant is ordered to give) qualifies it up to this day."""


class Unavailability(NamedTuple):
    """Why a bid may not be used, and from when."""

    start: datetime
    """The first unavailable instant within the period that was asked about."""
    cause: Cause
    why: str
    """The cause in words for the provider. It reveals nothing about another provider."""

    @property
    def rule(self) -> Rule:
        return _RULES[self.cause]

    @property
    def is_grid(self) -> bool:
        """Whether the cause lies in the grid, and so is not the provider's fault."""
        return self.cause == "bottleneck"

    def reason(self, turn: Turn) -> Reason:
        """The reason for an availability document, citing the turn's edition."""
        clause = turn.edition.cite(self.rule) if turn.edition else OUR_READING
        code = CONGESTED if self.is_grid else UNAVAILABLE
        return Reason(code, reason_text(self.rule.id, self.why, clause))


class Usability:
    """Judges one market's bids. It reads the store once, so make a new one after a change."""

    def __init__(self, turn: Turn, market: str, hindsight: bool = True) -> None:
        """Without `hindsight`, force majeure that was entered late counts only from then on."""
        self._turn, self._market, self._hindsight = turn, market, hindsight
        self._since: datetime | None = None

    def first_cause(
        self, offered: Offered, use: Use, start: datetime, end: datetime | None = None
    ) -> Unavailability | None:
        """The earliest cause of unavailability from `start` to `end`, or at the instant `start`."""
        causes = self.causes(offered, use, start, end)
        return causes[0] if causes else None

    def causes(
        self, offered: Offered, use: Use, start: datetime, end: datetime | None = None
    ) -> list[Unavailability]:
        """Each cause that makes the bid unavailable in the period, the earliest first."""
        end = end or start + TICK
        if not self.in_doubt((offered,), use, start, end):
            return []
        found: dict[Cause, Unavailability] = {}
        for at in self._edges(start, end):
            for cause, why in self._causes_at(offered, use, at):
                found.setdefault(cause, Unavailability(at, cause, why))
        return sorted(found.values(), key=lambda one: (one.start, _ORDER.index(one.cause)))

    def in_doubt(
        self, offers: Sequence[T], use: Use, start: datetime, end: datetime | None = None
    ) -> Sequence[T]:
        """A quick filter: the bids that might be unavailable in the period. The rest are usable."""
        end = end or start + TICK
        if not (offers and self._is_quiet_from(start) and start < end <= end_of_day(start)):
            return offers
        allows = _register_allows(self._turn.register, use, day_of(start))
        return [one for one in offers if not (one.mw and allows(one.provider, one.zone, one.group))]

    def span_of(self, hour: datetime) -> date:
        """A cache key for hours that get the same answers: their day, or else the hour itself."""
        return day_of(hour) if self._is_quiet_from(hour) else hour

    def _is_quiet_from(self, start: datetime) -> bool:
        """Whether no exclusion, excuse, bottleneck or register change applies from `start` on."""
        if self._since is None or start < self._since:
            self._read(min(start, self._turn.now))
        return self._is_quiet

    def _read(self, since: datetime) -> None:
        turn, market, self._since = self._turn, self._market, since
        self._registers = Registers(turn, since)
        self._exclusions = conduct.exclusions_since(turn, market, since)
        # To win an auction is to take part in it, whenever the delivery is.
        self._out_of_auctions = {} if market == "mfrr" else conduct.excluded(turn, market)
        self._excuses = [
            row if self._hindsight else row._replace(start=row.known_from)
            for row in conduct.suspended(turn, since, None)
        ]
        self._congested = turn.find(CONGESTED_GROUPS, end=Span(since + TICK), market=market)
        begun = [row.start for row in self._exclusions] + [row.start for row in self._excuses]
        begun += [row.start for row in self._congested]
        self._changes = sorted({*begun, *self._registers.changes()})
        self._is_quiet = not (self._changes or self._out_of_auctions)

    def _edges(self, start: datetime, end: datetime) -> list[datetime]:
        """The instants within the period at which a cause can begin."""
        edges = [start, *(at for at in self._changes if start < at < end)]
        if day_of(start) != day_of(end - TICK):
            edges = sorted({*edges, *map(start_of_day, days_of(start, end)[1:])})
        return edges

    def _causes_at(self, offered: Offered, use: Use, at: datetime) -> Iterator[tuple[Cause, str]]:
        provider, register = offered.provider, self._registers.at(at)
        if not offered.mw:
            yield "withdrawn", "the bid is withdrawn"
        if why := _why_unregistered(register, offered):
            yield "unregistered", why
            return
        for row in self._exclusions:
            if row.provider == provider and row.start <= at < row.end:
                yield "excluded", _excluded(row.market, row.reason)
        if at >= self._turn.now and (exclusion := self._out_of_auctions.get(provider)):
            yield "excluded", _excluded(exclusion.market, exclusion.reason)
        if offered.group or register.is_open:
            yield from self._of_group(offered, register.group(provider, offered.group), use, at)
            return
        # With no group named, any of the provider's groups in the zone may deliver.
        each = [
            list(self._of_group(Resource(provider, offered.zone, group.id), group, use, at))
            for group in register.groups_in(provider, offered.zone)
        ]
        if all(each):
            yield from max(each, key=_nearest_to_usable)

    def _of_group(
        self, offered: Offered, group: Group | None, use: Use, at: datetime
    ) -> Iterator[tuple[Cause, str]]:
        for excuse in self._excuses:
            if excuse.covers(offered.provider, at, offered.zone, offered.group):
                yield "force-majeure", f"force majeure until {show(excuse.end)}: {excuse.text}"
        if group and (why := _why_unqualified(group, use, day_of(at))):
            yield "unqualified", why
        for row in self._congested:
            is_this_way = use.direction in (None, row.direction)
            if row.group == offered.group and is_this_way and row.start <= at < row.end:
                yield "bottleneck", f"group {row.group} is behind a bottleneck: {row.reason}"


@lru_cache(maxsize=16)
def _register_allows(
    register: Register, use: Use, day: date
) -> Callable[[str, Zone, str | None], bool]:
    """A cached test of whether a group is registered in a zone and prequalified on the day.

    Every bid of a group asks the same, so the answers of a few days are kept.
    """

    @cache
    def allows(provider: str, zone: Zone, name: str | None) -> bool:
        offered, group = Resource(provider, zone, name), register.group(provider, name)
        return group is not None and not (
            _why_unregistered(register, offered) or _why_unqualified(group, use, day)
        )

    return allows


def _excluded(market: str, reason: str) -> str:
    return f"the provider is excluded from the market for {market}: {reason}"


def _nearest_to_usable(causes: list[tuple[Cause, str]]) -> tuple[bool, bool]:
    """A sort key that prefers a group that is only congested, and then one that is prequalified."""
    names = {cause for cause, _ in causes}
    return names == {"bottleneck"}, "unqualified" not in names


def _why_unregistered(register: Register, offered: Offered) -> str | None:
    provider, zone = offered.provider, offered.zone
    if register.is_open:
        return None
    if provider not in register.providers:
        return f"provider {provider} is not in the register"
    if not offered.group:
        has_one = register.groups_in(provider, zone)
        return None if has_one else f"provider {provider} has no group in {zone} in the register"
    group = register.group(provider, offered.group)
    if group is None:
        return f"{offered.group} is not a station group of provider {provider}"
    return None if group.zone == zone else f"group {group.id} lies in {group.zone}, not in {zone}"


def _why_unqualified(group: Group, use: Use, day: date) -> str | None:
    until = use.basic_delivery_until
    if until and day <= until and any(item.basic_delivery for item in group.object):
        return None
    return group.why_unqualified(use.product, day)
