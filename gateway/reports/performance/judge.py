"""Holds what a provider did against each thing that the terms ask of it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from gateway.reports.performance import timeliness
from gateway.reports.performance.answers import ORDER_EVENT, exchanges
from gateway.reports.performance.report import Failing, Report, Section
from gateway.reports.statement import require_registered
from gateway.store.records import Entry
from gateway.store.search_index import entries_under, label
from gateway.store.session import Session
from handlers.core.money import NOTHING
from handlers.core.rules import Finding
from handlers.core.state import Span
from handlers.core.times import WEEK, day_of, days, monday_of, start_of_day
from handlers.core.turn import ALARMS, Turn
from handlers.markets import RULES
from handlers.settlement.ledger import decided
from handlers.settlement.records import Line
from schemas.values import counted, plain, quote


class _Requirement(NamedTuple):
    """A requirement of the terms that the markets enforce themselves, by alarms and deductions."""

    id: str
    title: str
    rules: tuple[str, ...]
    when_met: str


_REQUIREMENTS = (
    _Requirement(
        "delivery",
        "Ordered energy delivered",
        ("mfrr.undelivered",),
        "Nothing was deducted for energy not delivered.",
    ),
    _Requirement("plans", "Plans sent in time", ("plan.missing",), "No plan missed its deadline."),
    _Requirement(
        "cover",
        "Obligations covered",
        ("fcr.shortfall", "capacity.shortfall", "frr.shortfall", "mfrr.preliminary", "frr.cover"),
        "No obligation was left uncovered.",
    ),
    _Requirement(
        "conduct",
        "No breach of the terms",
        ("conduct.breach", "conduct.reclaim"),
        "No breach stayed uncured, and nothing was reclaimed.",
    ),
)
_WATCHED = {rule for requirement in _REQUIREMENTS for rule in requirement.rules}
_IN_TIMELINESS = ("mfrr.response", "mfrr.heartbeat")
"""Alarms under these rules are left out, since the sections of `timeliness` cover them."""


def report_on(
    view: Turn, session: Session, provider: str, week: date | None = None, with_agents: bool = True
) -> Report:
    """Make the provider's report for the week of this Monday, or for all that is stored.

    `with_agents` adds the documents of agents that send for this provider alone.
    """
    require_registered(view, provider)
    known = view.register.providers.get(provider)
    senders = (provider, *(known.agents if known else ()))
    wanted = [[label("event", ORDER_EVENT), *(label("from", party) for party in senders)]]
    if week:
        # This includes the next Monday, when an order of Sunday's last minute is answered.
        wanted.append([label("day", day) for day in days(week, week + WEEK)])
    entries = list(entries_under(session, *wanted))[::-1]

    def is_within(instant: datetime) -> bool:
        return week is None or monday_of(day_of(instant)) == week

    others_senders = {
        party
        for other in view.register.providers.values()
        if other.id != provider
        for party in (other.id, *other.agents)
    }
    its_alone = {provider, *(set(senders) - others_senders if with_agents else ())}
    own = [e for e in entries if e.kind == "document" and e.party in its_alone and is_within(e.at)]
    due = [
        one
        for one in exchanges(view, provider, entries)
        if is_within(one.sent) and one.outcome(view.now) not in ("waiting", "replaced")
    ]
    found = sorted([*_alarms(view, provider, week), *_deductions(view, provider, week)], key=_time)
    others = [one for one in found if one.rule not in _WATCHED]
    sections = [
        _documents([entry for entry in own if not entry.is_repeat]),
        timeliness.orders(view, [one for one in due if not one.is_heartbeat]),
        timeliness.heartbeats(view, [one for one in due if one.is_heartbeat]),
        timeliness.acknowledgements(view, due),
        *(
            _section_on(requirement, [one for one in found if one.rule in requirement.rules])
            for requirement in _REQUIREMENTS
        ),
        Section(
            "alarms",
            "No other alarm",
            False,
            not others,
            f"Raised: {len(others)}." if others else "None named this provider.",
            {"alarms": len(others)},
            others,
        ),
    ]
    return Report(provider, (known and known.name) or provider, week, view.now, sections)


def _time(failing: Failing) -> datetime:
    return failing.at


def _documents(entries: Sequence[Entry]) -> Section:
    """Make the section on rejected documents, with the latest example for each rule."""
    rejected = [entry for entry in entries if entry.verdict == "rejected"]
    counts = Counter(rule for e in rejected for rule in sorted({f.rule for f in e.findings}))
    latest: dict[str, tuple[Entry, Finding]] = {
        finding.rule: (entry, finding) for entry in rejected for finding in reversed(entry.findings)
    }
    failings = []
    for rule, count in counts.most_common():
        entry, finding = latest[rule]
        place = f"document {entry.document}" if entry.document else "a document with no id"
        place += f", line {finding.line}" if finding.line else ""
        place += f", series {quote(finding.series)}" if finding.series else ""
        text = f"{counted(count, 'document')}, such as: {finding.message} ({place})"
        failings.append(Failing(entry.at, rule, text, finding.clause, entry=entry.number))
    summary = f"{len(rejected)} of {counted(len(entries), 'document')} rejected."
    return Section(
        "documents",
        "Documents accepted",
        False,
        not rejected,
        summary if entries else "The provider sent no document.",
        {"received": len(entries), "rejected": len(rejected), **counts},
        failings,
    )


def _alarms(view: Turn, provider: str, week: date | None) -> Iterator[Failing]:
    span = Span(start_of_day(week), start_of_day(week + WEEK)) if week else Span()
    for alarm in view.find(ALARMS, closed={False, True}, at=span):
        if alarm.provider == provider and alarm.rule not in _IN_TIMELINESS:
            yield Failing(alarm.at, alarm.rule, alarm.message, view.cite(RULES[alarm.rule]))


def _deductions(view: Turn, provider: str, week: date | None) -> Iterator[Failing]:
    """Yield a failing for each deduction by place and period, less what corrections reversed."""
    places: dict[tuple[object, ...], list[tuple[Line, str]]] = defaultdict(list)
    for book in decided(view, week, week and week + WEEK):
        for entry in book.issued + book.pending:
            line = entry.line
            if entry.provider == provider and line.rule in _WATCHED:
                place = (line.rule, line.start, line.end, line.zone, line.product, line.detail)
                places[place].append((line, entry.clause))
    for lines in places.values():
        quantity = sum((line.quantity for line, _ in lines), NOTHING)
        cost = -sum((line.amount for line, _ in lines), NOTHING)
        line, clause = lines[-1]
        if quantity or cost:
            lacking = f"{plain(abs(quantity))} {line.unit} of " if "MW" in line.unit else ""
            text = f"{lacking}{line.product} in {line.zone}: {line.detail}"
            yield Failing(line.start, line.rule, text, clause, cost)


def _section_on(requirement: _Requirement, failings: list[Failing]) -> Section:
    summary = f"Missed {counted(len(failings), 'time')}." if failings else requirement.when_met
    return Section(
        requirement.id,
        requirement.title,
        True,
        not failings,
        summary,
        {"missed": len(failings)},
        failings,
    )
