"""Seeded weeks in all three markets, and the calendar."""

import random
import re
from collections import Counter
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import pytest

from gateway.pipeline.transaction import Job
from gateway.reports.statement import week_of
from handlers.core.times import start_of_day
from handlers.core.turn import Timer
from handlers.inputs import Due
from handlers.settlement import calendar
from handlers.settlement.records import BASES, LEDGER, STATEMENTS
from handlers.settlement.registry import BOOK_KINDS
from tests.support.desk import A, B, Desk, utc
from tests.support.tools import texts

DAY, HOUR = timedelta(days=1), timedelta(hours=1)


def random_week(seed, monday):
    """Plays a week of capacity, with FCR and mFRR on Sunday, until all is issued but not final."""
    dice, sunday = random.Random(seed), monday + 6 * DAY
    desk = Desk(start_of_day(monday - 5 * DAY))
    week, day = (
        {"start": start_of_day(monday), "end": start_of_day(monday + 7 * DAY)},
        {"start": start_of_day(sunday), "end": start_of_day(sunday + DAY)},
    )
    hours = (day["end"] - day["start"]) // HOUR

    def price():
        return Decimal(dice.randint(1, 3000)) / 100

    desk.must(
        "capacity-tender",
        id="T",
        direction="up",
        first_day=monday,
        last_day=sunday,
        block="all",
        closes=start_of_day(monday - DAY),
        mw=dice.randint(30, 70),
    )
    for group in ("HYDRO", "NORTH"):
        bids = [
            {"id": "high"},
            {
                "id": "limited",
                "duration": f"PT{dice.randint(1, 5)}H",
                "rest": f"PT{dice.randint(0, 8)}H",
            },
        ]
        desk.must(
            "bid",
            market="capacity",
            group=group,
            auction="T",
            **week,
            bids=[bid | {"mw": dice.randint(10, 20), "price": price()} for bid in bids],
        )
        desk.must(
            "bid",
            market="mfrr",
            id="up",
            group=group,
            price=60 + dice.randint(0, 9),
            mw=dice.choice([10, 25, 40]),
            **dice.choice([week, day]),
        )
    desk.must("fcr-need", auction="D-1", day=sunday, product="fcr-n", mw=25)
    for zone in ("NO2", "NO4"):
        desk.must(
            "day-ahead", zone=zone, start=day["start"], prices=[price() for _ in range(hours)]
        )
    for group in ("HYDRO", "NORTH"):
        desk.must(
            "bid",
            start_of_day(sunday - DAY),
            market="fcr",
            id="n",
            group=group,
            **day,
            mw=Decimal("17.123"),
            price=[price() for _ in range(hours)],
        )
        desk.must(
            "plan",
            group=group,
            **day,
            values={"fcr-n": [Decimal(dice.randint(0, 20_000)) / 1000 for _ in range(hours)]},
        )
    for hour in range(hours):
        desk.must(
            "activate",
            day["start"] + hour * HOUR + dice.randint(0, 59) * HOUR / 60,
            direction="up",
            mw=dice.randint(1, 50),
        )
    desk.advance(start_of_day(sunday + 3 * DAY))
    for _ in range(2):  # After the basis was issued, and then once more: corrections.
        rows = (
            f"{(day['start'] + n * HOUR / 4).isoformat()},{dice.randint(49_850, 50_150) / 1000}"
            for n in range(4 * hours)
        )
        desk.must("frequency", file={"name": "f.csv", "text": "\n".join(["time,hz", *rows])})
        desk.advance(desk.now + HOUR)
    desk.advance(start_of_day(sunday + 9 * DAY))
    return desk


def by_calculator(figures):
    """The figures with their words left out, as a back office would key them in."""
    keyed = re.sub(r"\b(?!x\b)[A-Za-z][A-Za-z/]*", "", re.split(r"[;,]", figures)[0]).replace(
        "x", "*"
    )
    keyed += ")" * (keyed.count("(") - keyed.count(")"))
    exact = eval(re.sub(r"[\d.]+", r"F('\g<0>')", keyed), {"F": Fraction})
    return (Decimal(exact.numerator) / exact.denominator).quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.parametrize(
    ("seed", "monday", "hours"),
    [
        (1, date(2024, 1, 15), 168),
        (2, date(2024, 3, 25), 167),
        (3, date(2024, 10, 21), 169),
        (4, date(2024, 12, 16), 168),
    ],
)
@pytest.mark.slow
def test_lines_sum_to_statements_settling_twice_adds_nothing_and_the_cap_holds(seed, monday, hours):
    desk = random_week(seed, monday)
    ledger = desk.find(LEDGER)
    lines = [entry.line for entry in ledger]
    assert {entry.kind for entry in ledger} == {"line", "reversal", "correction"}
    assert len({line.start for line in lines if line.rule == "capacity.premium"}) == hours
    assert len({line.start for line in lines if line.rule == "fcr.payment"}) == hours - 144
    assert all(by_calculator(line.figures) == line.amount for line in lines)

    for provider in (A, B):
        total = sum(line.amount for line in lines if line.provider == provider)
        sent = [m for m in desk.sent("B44") if m.party == provider]
        assert sum(Decimal(amount) for m in sent for amount in texts(m.body, "amount")) == total
        with desk.view() as view:
            assert week_of(view, provider, monday).total == total
        statements = desk.find(STATEMENTS, week=monday, provider=provider)
        issued = {s.market: s.issued for s in statements}
        late = sum(
            e.line.amount
            for e in ledger
            if e.provider == provider and e.issued > issued[BOOK_KINDS[e.book].market]
        )
        assert sum(s.total for s in statements) + late == total
    to_esett = [m for m in desk.sent("B44") if m.party not in (A, B)]
    assert sum(Decimal(amount) for m in to_esett for amount in texts(m.body, "amount")) == sum(
        line.amount for line in lines
    )

    net = Counter()
    for line in lines:
        net[line.provider, line.zone] += line.amount if line.rule.startswith("capacity") else 0
    assert min(net.values()) >= 0

    sent_before = len(desk.sent())
    for basis in desk.find(BASES):
        desk.driver.submit(
            Job(Due(desk.now, Timer("settlement.issue", f"{basis.period} {basis.book}", desk.now)))
        )
    assert len(desk.sent()) == sent_before
    desk.advance(desk.now + 30 * DAY)
    assert desk.find(LEDGER) == ledger
    closing = desk.sent()[sent_before:]
    assert {(*texts(m.body, "value"), *texts(m.body, "amount")) for m in closing} == {("A02",)}
    assert all(basis.is_final for basis in desk.find(BASES) if basis.book != "mfrr-energy")


@pytest.mark.parametrize(
    ("monday", "issued"),
    [
        ("2024-01-15", "2024-01-25T11:00"),
        ("2024-03-18", "2024-04-02T10:00"),  # Maundy Thursday, Good Friday and Easter Monday
        ("2024-05-06", "2024-05-16T10:00"),
        ("2024-05-13", "2024-05-24T10:00"),  # Whit Monday
        ("2024-12-16", "2024-12-30T11:00"),  # Christmas Eve is a working day; the next two are not
    ],
)
def test_capacity_settles_four_norwegian_working_days_after_the_week(monday, issued):
    setup = Desk(utc("2024-01-01")).config.setup()
    assert calendar.issue_time(setup, "mfrr-capacity", date.fromisoformat(monday)) == utc(issued)


@pytest.mark.parametrize(
    ("edition", "issued"), [("fcr-nmms", "2024-01-23T13:00"), ("fcr-2023", "2024-01-22T13:00")]
)
def test_the_fcr_statement_follows_sundays_basis(edition, issued):
    setup = Desk(utc("2024-01-01"), edition).config.setup()
    assert calendar.statement_time(setup, "fcr", date(2024, 1, 15)) == utc(issued)


@pytest.mark.parametrize(
    ("duration", "rest", "premium"),
    [
        (5, None, "1000"),
        (4, 1, "960.40"),
        (3, 2, "931"),
        (2, 4, "855"),
        (1, 5, "720"),
        (None, 6, "900"),
        (None, 7, "800"),
        (1, 8, "640"),
    ],
)
def test_the_premium_follows_both_tables(duration, rest, premium):
    desk = Desk(utc("2024-01-10"))
    keys = {
        "first_day": "2024-01-17",
        "last_day": "2024-01-17",
        "duration_hours": duration,
        "rest_hours": rest,
    }
    desk.must(
        "capacity-agreement",
        id="x",
        provider=A,
        zone="NO2",
        direction="up",
        resource="production",
        mw=100,
        price=10,
        **keys,
    )
    assert {line.amount for line in desk.lines()} == {Decimal(premium)}


@pytest.mark.parametrize(
    ("resource", "rest", "cause", "factor"),
    [
        ("consumption", 1, None, 2),
        ("consumption", None, None, 25),
        ("consumption", None, "disconnection", 2),
        ("production", 1, "disconnection", 25),
    ],
)
def test_the_2021_factor_depends_on_resource_quality_and_cause(resource, rest, cause, factor):
    desk = Desk(utc("2024-01-10"), "capacity-2021")
    keys = {
        "first_day": "2024-01-17",
        "last_day": "2024-01-17",
        "rest_hours": rest,
        "resource": resource,
    }
    desk.must(
        "capacity-agreement",
        id="x",
        provider=A,
        zone="NO2",
        direction="up",
        mw=10,
        price=10,
        **keys,
    )
    if cause:
        desk.must(
            "force-majeure",
            provider=A,
            start=utc("2024-01-17"),
            end=utc("2024-01-18"),
            cause=cause,
            reason="x",
        )
    desk.advance(utc("2024-01-17T05:00"))
    (line,) = (
        line for line in desk.lines() if line.rule == "capacity.shortfall" and line.amount < 0
    )
    assert line.amount == -factor * (98 if rest else 100)


@pytest.mark.slow
def test_a_week_of_one_second_samples_settles():
    start, desk = utc("2024-01-14T23:00"), Desk(utc("2024-01-14"))
    desk.must("plan", group="HYDRO", start=start, end=start + 7 * DAY, values={"fcr-n": 10})
    desk.must("day-ahead", zone="NO2", start=start, prices=[40] * 168)
    rows = (
        f"{(start + timedelta(seconds=n)).isoformat()},{'49.95' if n % 2 else '50.02'}"
        for n in range(7 * 86_400)
    )
    desk.must(
        "frequency", start + 7 * DAY, file={"name": "f.csv", "text": "\n".join(["time,hz", *rows])}
    )
    desk.advance(desk.now)
    energy = [line for line in desk.lines() if line.rule == "fcr.energy"]
    assert Counter((line.amount, line.detail) for line in energy) == {
        (100, "up energy"): 168,
        (-40, "down energy"): 168,
    }


@pytest.mark.parametrize(("hours", "settled"), [(5, 6), (24, 2)])
def test_a_frequency_sample_holds_through_a_gap_of_under_a_day(hours, settled):
    start = utc("2024-01-17T00:00")
    desk = Desk(start - DAY)
    desk.must("plan", group="HYDRO", start=start, end=start + 30 * HOUR, values={"fcr-n": 10})
    desk.must("day-ahead", zone="NO2", start=start, prices=[50] * 30)
    text = f"time,hz\n{start.isoformat()},49.9\n{(start + hours * HOUR).isoformat()},49.9"
    desk.must("frequency", start + 2 * DAY, file={"name": "f.csv", "text": text})
    assert sum(line.amount for line in desk.lines() if line.rule == "fcr.energy") == settled * 500
