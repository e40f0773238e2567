"""The demo's summary of a run: what came in, what cleared, what was activated, and the money."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from gateway.reports.tables import text_table
from gateway.store.records import JOURNAL
from gateway.store.session import Session
from handlers.common.prices import PRICES, ClearingPrice
from handlers.core.money import NOTHING
from handlers.core.turn import ALARMS, Turn
from handlers.mfrr.records import ACTIVATIONS
from handlers.settlement.ledger import decided
from schemas.values import plain, price_text


def _clock(view: Turn, instant: datetime) -> str:
    return f"{instant.astimezone(view.control_area.clock):%H:%M}"


def summary(view: Turn, session: Session) -> str:
    parts = (
        _documents(view, session),
        _auctions(view),
        _activations(view),
        _balancing(view),
        _alarms(view),
        _money(view),
    )
    return "\n\n".join("\n".join(part) for part in parts)


def _name(view: Turn, party: str) -> str:
    provider = view.register.providers.get(party)
    return (provider and provider.name) or party


def _documents(view: Turn, session: Session) -> Iterator[str]:
    documents = [entry for entry in session.heads(JOURNAL, {}, "ASC") if entry.kind == "document"]
    verdicts = Counter(entry.verdict for entry in documents)
    sent = session.query("SELECT count(*) FROM outbox")[0][0]
    yield (
        f"Documents: {verdicts['accepted']} accepted, {verdicts['rejected']} rejected, {sent} sent"
    )
    for entry in documents:
        for finding in entry.findings if entry.verdict == "rejected" else ():
            yield f"  {_name(view, entry.party)}: [{finding.rule}] {finding.message}"


def _auctions(view: Turn) -> Iterator[str]:
    cleared: dict[tuple[str, str], list[ClearingPrice]] = defaultdict(list)
    for row in view.find(PRICES):
        if row.market != "mfrr" and row.volume:
            cleared[row.market, row.product].append(row)
    rows = []
    for (market, product), prices in sorted(cleared.items()):
        hours = len({row.start for row in prices})
        mean = sum((row.volume for row in prices), NOTHING) / hours
        low, high = min(row.price for row in prices), max(row.price for row in prices)
        rows.append([market, product, str(hours), f"{mean:.1f}", price_text(low), price_text(high)])
    yield "Auctions"
    yield text_table(("market", "product", "hours", "MW", "lowest EUR/MW", "highest"), rows, "  ")


def _activations(view: Turn) -> Iterator[str]:
    rows = [
        [
            f"{_clock(view, a.legs[0].start)}-{_clock(view, a.end)}"
            if a.legs
            else f"{_clock(view, a.request.start)}, never ran",
            _name(view, a.provider),
            a.zone,
            a.request.direction,
            plain(a.legs[0].mw) if a.legs else "",
            price_text(a.legs[0].price) if a.legs and a.legs[0].price is not None else "",
            a.request.purpose if a.legs else "unavailable or cancelled",
        ]
        for a in sorted(
            view.find(ACTIVATIONS), key=lambda a: (a.request.start, a.ordered, a.provider)
        )
    ]
    yield f"mFRR activations ({view.control_area.city} time)"
    yield text_table(("time", "provider", "zone", "", "MW", "bid", "reason"), rows, "  ")


def _balancing(view: Turn) -> Iterator[str]:
    periods: dict[datetime, dict[tuple[str, str], ClearingPrice]] = defaultdict(dict)
    for row in view.find(PRICES):
        if row.market == "mfrr":
            periods[row.start][row.product, row.zone] = row
    rows = [
        [
            _clock(view, start),
            product,
            *(
                price_text(own[product, z].price) if (product, z) in own else ""
                for z in view.control_area.zones
            ),
        ]
        for start, own in periods.items()
        if any(row.volume for row in own.values())
        for product in ("mfrr-up", "mfrr-down")
    ]
    yield "mFRR prices where something was activated (EUR/MWh; zones differ under congestion)"
    yield text_table(("from", "product", *view.control_area.zones), rows, "  ")


def _alarms(view: Turn) -> Iterator[str]:
    alarms = sorted(view.find(ALARMS), key=lambda alarm: alarm.at)
    yield f"Alarms: {len(alarms)}"
    for alarm in alarms:
        who = f"{_name(view, alarm.provider)}: " if alarm.provider else ""
        yield f"  [{alarm.rule}] {who}{alarm.message}"


def _money(view: Turn) -> Iterator[str]:
    earned: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for book in decided(view):
        for entry in book.issued + book.pending:
            earned[entry.provider][entry.line.rule] += entry.line.amount
    providers, rules = sorted(earned), sorted({rule for own in earned.values() for rule in own})
    rows = [[rule, *(f"{earned[p][rule]:,.2f}" for p in providers)] for rule in rules]
    rows.append(["total", *(f"{sum(earned[p].values()):,.2f}" for p in providers)])
    yield "Settlement (EUR; positive is paid to the provider)"
    yield text_table(("", *(_name(view, p) for p in providers)), rows, "  ")
