"""Documents, tables and statements tell one story, and reclaims stay within it."""

import csv
from collections import Counter
from datetime import timedelta
from decimal import Decimal

from lxml import etree

from gateway.reports.outputs import write_outputs
from gateway.reports.statement import week_of
from tests.stateful.invariants import AT_THE_END, EACH_INPUT, holds
from tests.stateful.invariants.sums import differences, summed
from tests.stateful.world import SECOND, SETTLEMENT_PARTY, day_of

_MARKET_OF_BOOK = {
    "fcr-capacity": "fcr",
    "fcr-energy": "fcr",
    "mfrr-energy": "mfrr",
    "mfrr-capacity": "capacity",
    "mfrr-capacity-daily": "capacity",
    "afrr-capacity": "afrr",
    "afrr-energy": "afrr",
}
_STATEMENT_OF_BOOK = _MARKET_OF_BOOK | {"mfrr-capacity-daily": "capacity-daily"}


def _monday(day):
    return day - timedelta(days=day.weekday())


@holds(EACH_INPUT)
def a_basis_says_what_the_ledger_does(game, event):
    lines = [new.line for _, new in event.changed("ledger") if new]
    booked = summed((party, n.amount) for n in lines for party in (n.provider, SETTLEMENT_PARTY))
    told = summed(
        (message.party, Decimal(amount.text))
        for message in event.messages
        if message.message_type.endswith("B44")
        for amount in etree.fromstring(message.body).iterfind(".//{*}Financial_Price/{*}amount")
    )
    yield from differences("the documents' amounts", told, booked)


@holds(EACH_INPUT)
def a_statement_sums_its_week(game, event):
    for _, statement in event.changed("statement"):
        total = sum(
            entry.line.amount
            for entry in game.rows("ledger")
            if (entry.provider, _monday(entry.period)) == (statement.provider, statement.week)
            and _STATEMENT_OF_BOOK.get(entry.book) == statement.market
        )
        if total != statement.total:
            yield f"{statement} has lines for {total}"


@holds(AT_THE_END)
def the_tables_say_what_the_ledger_does(game):
    ledger = game.rows("ledger")
    weeks = summed(((e.provider, _monday(e.period)), e.line.amount) for e in ledger)
    registered = {provider["id"] for provider in game.tables["provider"]}
    weeks = Counter({key: total for key, total in weeks.items() if key[0] in registered})
    with game.view() as (view, session):
        shown = Counter({key: week_of(view, *key).total for key in weeks})
        write_outputs(view, session, game.folder / "out")
    yield from differences("the weekly statement's lines", shown, weeks)
    with (game.folder / "out/settlement.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    yield from differences(
        "the lines of settlement.csv",
        summed(((row["provider"], row["rule"]), Decimal(row["amount_eur"])) for row in rows),
        summed(((e.provider, e.line.rule), e.line.amount) for e in ledger),
    )


@holds(AT_THE_END)
def what_ran_is_settled(game):
    """In MWh, unless its price is still missing."""
    missing = {(m.provider, m.zone) for basis in game.rows("basis") for m in basis.missing}
    ran = summed(
        (
            (row.provider, row.zone, row.request.direction),
            leg.mw * ((leg.end - leg.start) // SECOND) / 3600,
        )
        for row in game.rows("mfrr_activation")
        for leg in row.legs
        if (leg.order or row.chain == row.id) and (row.provider, row.zone) not in missing
    )
    settled = summed(
        (
            (e.provider, line.zone, line.product[5:]),
            line.quantity * (1 if "up" in line.product else -1),
        )
        for e in game.rows("ledger")
        if (line := e.line).rule == "mfrr.energy" and (e.provider, line.zone) not in missing
    )
    yield from differences("the MWh settled", settled, ran, within=Decimal("0.001"))


@holds(AT_THE_END)
def what_is_awarded_is_paid(game):
    owed = summed(
        ((row.provider, row.product, day_of(row.start)), row.mw * row.price)
        for row in game.rows("fcr_obligation") + game.rows("frr_obligation")
    )
    paid = summed(
        ((e.provider, e.line.product, e.period), e.line.amount)
        for e in game.rows("ledger")
        if e.line.rule in ("fcr.payment", "frr.payment") and "residual" not in e.line.detail
    )
    yield from differences("the payments", paid, owed, within=Decimal("0.10"))


@holds(AT_THE_END)
def reclaims_never_exceed_what_was_paid(game):
    ledger = game.rows("ledger")
    bases = summed(((e.provider, e.book, e.period), e.line.amount) for e in ledger)
    paid = summed(
        ((provider, _MARKET_OF_BOOK[book]), max(net, 0))
        for (provider, book, _), net in bases.items()
        if book != "reclaim"
    )
    # The player gives the market as the reason.
    taken = summed(
        ((e.provider, e.line.detail.split()[-1]), -e.line.amount)
        for e in ledger
        if e.book == "reclaim"
    )
    for key, amount in taken.items():
        if not 0 <= amount <= paid[key]:
            yield f"{amount} is reclaimed from {key}, who was paid {paid[key]}"


@holds(AT_THE_END)
def deductions_never_exceed_the_pay(game):
    """By the hour in FCR (Art. 21), and by the week and zone in seasonal capacity (§10)."""
    net = summed(
        (
            (e.provider, e.book, e.line.zone, e.line.start if "fcr" in e.book else e.period),
            e.line.amount,
        )
        for e in game.rows("ledger")
        if e.book in ("fcr-capacity", "mfrr-capacity")
    )
    yield from (f"{key} comes to {amount}" for key, amount in net.items() if amount < 0)


@holds(EACH_INPUT)
def a_line_cites_its_own_market(game, event):
    for _, entry in event.changed("ledger"):
        is_fcr = entry.line.product.startswith("fcr")
        if entry.clause != "our reading" and is_fcr != ("FCR" in entry.clause):
            yield f"{entry.line.rule} for {entry.line.product} cites {entry.clause}"
