"""`frr.payment`, `frr.shortfall` and `afrr.energy`: the books of the daily FRR auctions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial

from handlers.capacity.editions import CapacityEdition
from handlers.common import conduct
from handlers.common.operator_actions.records import SPECIAL, Duty
from handlers.common.prices import PRICES
from handlers.core.money import NOTHING, cents
from handlers.core.operator import Operator
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, QUARTER, floor
from handlers.core.turn import Turn
from handlers.frr import gate, mms, profile, rules
from handlers.frr.cover import covers
from handlers.frr.editions import FrrEdition, first_frr_edition
from handlers.frr.profile import MARKETS, PRODUCT_OF, MarketId
from handlers.frr.records import AFRR_ENERGY, AFRR_MISSING, DUTIES, GRID_CAUSES, OBLIGATIONS
from handlers.settlement.records import DEVIATIONS, BookKind, Dates, Line, Missing
from schemas.values import plain, price_text

DAILY = "daily"
"""The value that `capacity-correct` takes in place of a quality, for the daily mFRR auction."""
_QUARTER_OF_AN_HOUR = Decimal("0.25")


def capacity_lines(market: MarketId, turn: Turn, day: date) -> Iterator[Line]:
    if edition := gate.edition_of(turn, day):
        ledger = _Day(turn, edition, market, day)
        yield from ledger.payments()
        yield from ledger.afrr_shortfalls() if market == "afrr" else ledger.mfrr_shortfalls()


class _Day:
    """One market's obligations and prices on one day, and the lines that they give."""

    def __init__(self, turn: Turn, edition: FrrEdition, market: MarketId, day: date) -> None:
        self.turn, self.edition, self.day = turn, edition, day
        self.within, self.products = Span(*mms.whole_day(day)), profile.products_of(market)
        rows = turn.find(OBLIGATIONS, start=self.within, product=self.products)
        self.obligations = {(row.start, row.provider, row.id): row for row in rows}
        prices = turn.find(PRICES, start=self.within, market=MARKETS[market].prices)
        self.prices = {(row.start, row.product, row.zone): row.price for row in prices}

    def payments(self) -> Iterator[Line]:
        groups: dict[tuple[datetime, str, str], dict[str, Decimal]] = defaultdict(dict)
        for duty in self.turn.find(DUTIES, start=self.within, product=self.products):
            # What is transferred is still reported under the provider that is settled for it.
            own = groups[duty.start, duty.provider, duty.obligation]
            name = duty.group if duty.holder == duty.provider else ""
            own[name] = own.get(name, NOTHING) + duty.mw
        for key, row in self.obligations.items():
            kind = "special purchase" if row.source == SPECIAL else "auction"
            yield Line(
                *(row.provider, row.zone, row.product, rules.PAYMENT.id),
                row.start,
                row.start + HOUR,
                row.mw,
                "MW",
                row.price,
                cents(row.mw * row.price),
                f"{kind}, bid {row.bid}",
                f"{plain(row.mw)} MW x {price_text(row.price)} EUR/MW",
            ).shared_among(kind, groups[key])

    def afrr_shortfalls(self) -> Iterator[Line]:
        factor = self.edition.afrr_shortfall_factor
        for row in self.turn.find(AFRR_MISSING, start=self.within):
            place = {"zone": row.zone, "product": PRODUCT_OF["afrr", row.direction]}
            duties = self.turn.find(DUTIES, start=row.start, holder=row.provider, **place)
            for duty, mwh in _shares(duties, row.mwh):
                yield self._deduction(duty, row.start, HOUR, mwh, factor, "unavailable")

    def mfrr_shortfalls(self) -> Iterator[Line]:
        edition, turn = self.edition, self.turn
        excuses = conduct.suspended(turn, *mms.whole_day(self.day))
        grid = {row[:4]: row for row in turn.find(GRID_CAUSES, start=self.within)}
        fixes = {row[:4]: row for row in turn.find(DEVIATIONS, start=self.within, quality=DAILY)}
        for cover in covers(turn, self.day, until=turn.now):
            if fix := fixes.get((floor(cover.start, HOUR), *cover[1:4])):
                cover = cover._replace(covered=cover.owed - fix.missing_mw)
            found = "uncovered, as corrected by the operator" if fix else "uncovered"
            if cover.covered == cover.owed:
                continue
            cause = grid.get(cover[:4])
            by_grid = NOTHING if cause is None else cover.owed if cause.mw is None else cause.mw
            suspended = [
                duty
                for duty in cover.duties
                if conduct.is_excused(excuses, cover.holder, cover.start, cover.zone, duty.group)
            ]
            others = [duty for duty in cover.duties if duty not in suspended]
            # The missing MW are put down to force majeure first, as far as it covers them.
            excused = _shares(suspended, cover.owed - cover.covered)
            parts = [(duty, mw, "force majeure") for duty, mw in excused]
            for duty, mw in _shares(others, cover.owed - cover.covered - sum(p[1] for p in parts)):
                blamed_on_grid = min(mw, by_grid)
                by_grid -= blamed_on_grid
                parts += [(duty, blamed_on_grid, "grid cause"), (duty, mw - blamed_on_grid, "")]
            for duty, mw, excuse in parts:
                factor = edition.excused_factor if excuse else edition.mfrr_shortfall_factor
                what = f"{found}, {excuse}" if excuse else found
                if mw:
                    mwh = mw * _QUARTER_OF_AN_HOUR
                    yield self._deduction(duty, cover.start, QUARTER, mwh, factor, what)

    def _deduction(
        self, duty: Duty, start: datetime, length: timedelta, mwh: Decimal, factor: int, what: str
    ) -> Line:
        """A deduction from the provider that was paid, at the marginal price if there is one."""
        obligation = self.obligations[duty.start, duty.provider, duty.obligation]
        price = self.prices.get((duty.start, duty.product, duty.zone), obligation.price)
        held_by = "" if duty.holder == duty.provider else f", transferred to {duty.holder}"
        return Line(
            *(duty.provider, duty.zone, duty.product, rules.SHORTFALL.id),
            start,
            start + length,
            -mwh,
            "MWh",
            factor * price,
            cents(-mwh * factor * price),
            f"{what}: bid {obligation.bid}{held_by}",
            f"{factor} x {price_text(price)} EUR/MW x -{plain(mwh)} MWh",
        ).reported_as(rules.SHORTFALL.id, None if held_by else duty.group)


def _shares(duties: Sequence[Duty], missing: Decimal) -> list[tuple[Duty, Decimal]]:
    """Spreads what a holder lacks over its own obligations first, then over those it took over."""
    shares = []
    for duty in sorted(duties, key=lambda duty: duty.holder != duty.provider):
        if part := min(missing, duty.mw):
            missing -= part
            shares.append((duty, part))
    return shares


def energy_lines(turn: Turn, day: date) -> Iterator[Line | Missing]:
    within = Span(*mms.whole_day(day))
    prices = defaultdict(list)
    for row in turn.find(PRICES, start=within, market="mfrr"):
        prices[floor(row.start, HOUR), row.zone, row.product].append(row)
    for one in turn.find(AFRR_ENERGY, start=within):
        if not one.mwh:
            continue
        way, product = one.direction, PRODUCT_OF["afrr", one.direction]
        head = (one.provider, one.zone, product, rules.ENERGY.id, one.start, one.start + QUARTER)
        in_hour = prices[floor(one.start, HOUR), one.zone, f"mfrr-{way}"]
        price = next((row.price for row in in_hour if row.start <= one.start < row.end), None)
        if price is None:
            yield Missing(*head, f"the mFRR {way} price, which needs the day-ahead price")
            continue
        mwh = one.mwh if way == "up" else -one.mwh
        figures = f"{plain(mwh)} MWh x {price_text(price)} EUR/MWh, the mFRR {way} price"
        line = Line(*head, mwh, "MWh", price, cents(mwh * price), f"group {one.group}", figures)
        yield line.reported_as(rules.ENERGY.id, one.group)


def _dates(is_energy: bool, edition: CapacityEdition, day: date, operator: Operator) -> Dates:
    """A book's dates. A weekly statement may ask about a day from before these markets began."""
    terms = edition if isinstance(edition, FrrEdition) else first_frr_edition(operator)[1]
    after = terms.afrr_energy_basis_after_days if is_energy else terms.capacity_basis_after_days
    return Dates(day + after * DAY, day + terms.frr_final_after_days * DAY)


_book = partial(BookKind, terms=CapacityEdition, products=profile.PRODUCTS)
_AFRR, _MFRR = MARKETS["afrr"], MARKETS["mfrr"]

BOOKS = (
    _book(
        name=_AFRR.book,
        market=_AFRR.conduct,
        process=_AFRR.process,
        rules=(rules.PAYMENT, rules.SHORTFALL),
        lines=partial(capacity_lines, "afrr"),
        dates=partial(_dates, False),
    ),
    _book(
        name=profile.AFRR_ENERGY_BOOK,
        market=_AFRR.conduct,
        process=_AFRR.process,
        rules=(rules.ENERGY,),
        lines=energy_lines,
        dates=partial(_dates, True),
        takes_mfrr_prices=True,
    ),
    _book(
        name=_MFRR.book,
        market=_MFRR.conduct,
        process=_MFRR.process,
        rules=(rules.PAYMENT, rules.SHORTFALL),
        lines=partial(capacity_lines, "mfrr"),
        dates=partial(_dates, False),
        own_statement="capacity-daily",
    ),
)
