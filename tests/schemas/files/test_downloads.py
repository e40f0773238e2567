"""Files as portals, pandas and spreadsheets give them. The values in them are invented."""

import gzip
import io
import re
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from handlers.operators.statnett import NORWAY
from schemas.files import packed
from schemas.files.balancing import read_activated_volumes
from schemas.files.day_ahead import read_day_ahead_prices
from schemas.files.exchange_rates import read_reference_rates
from schemas.files.frequency import read_frequency
from schemas.text_encoding import FileError
from tests.support.desk import utc

read_day_ahead = partial(read_day_ahead_prices, NORWAY)
read_rates = partial(read_reference_rates, "NOK")
read_activated = partial(read_activated_volumes, NORWAY)

FILES = Path(__file__).parents[3] / "fixtures" / "downloads"
QUARTER, OSLO = timedelta(minutes=15), ZoneInfo("Europe/Oslo")


def file(name):
    return (FILES / name).read_bytes()


def quarters(zone, start, *prices):
    return {(zone, utc(start) + n * QUARTER): Decimal(price) for n, price in enumerate(prices)}


def hours(zone, start, *prices):
    return quarters(zone, start, *(price for price in prices for _ in range(4)))


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        (
            "hours-then-quarters.csv",
            hours("NO1", "2025-09-30T20:00", 40, 44)
            | quarters("NO1", "2025-09-30T22:00", 50, 51, 52, 53),
        ),
        (
            "nordpool-portal.csv",
            hours("NO1", "2024-10-26T23:00", "11.5", "12.25", 13, "14.75")
            | hours("NO2", "2024-10-26T23:00", "21.5", "22.25", 23, "24.75"),
        ),
        (
            "transparency-new.csv",
            hours("NO1", "2024-02-04T23:00", 31)
            | hours("NO1", "2024-10-27T00:00", "12.25", "-1.5"),
        ),
        ("transparency-old.csv", hours("NO1", "2022-03-27T00:00", "61.5", "62.25")),
        ("float-noise.csv", hours("NO1", "2024-01-16T23:00", "93.13")),
        ("prices.xlsx", hours("NO1", "2024-01-17T09:00", "50.5")),
        ("day-ahead-with-intraday.xml", hours("NO1", "2025-02-06T00:00", 5)),
    ],
)
def test_a_download_gives_its_prices(name, wanted):
    assert read_day_ahead(file(name)) == wanted


def test_zone_gives_what_a_file_leaves_unsaid_and_never_renames_a_zone():
    wanted = hours("NO1", "2024-01-17T09:00", "50.25", "-1.5")
    assert read_day_ahead(file("pandas-series.csv"), "NO1") == wanted
    with pytest.raises(FileError, match="zone is NO2, but the file has NO1"):
        read_day_ahead(file("transparency-old.csv"), "NO2")
    with pytest.raises(FileError, match=re.escape("the zone is 'BZN|SE3'")):
        read_day_ahead(file("transparency-old.csv").replace(b"NO1", b"SE3"), "NO1")


def test_of_two_auctions_for_one_hour_the_first_counts():
    head, row, *_ = file("transparency-new.csv").splitlines()
    first, second = (row.replace(b"Without Sequence", b"Sequence %d" % n) for n in (1, 2))
    data = b"\n".join([head, second.replace(b"31.00", b"99"), first])
    assert read_day_ahead(data) == hours("NO1", "2024-02-04T23:00", 31)


def test_what_is_passed_over_is_said():
    remarks = set()
    read_day_ahead(file("day-ahead-with-intraday.xml"), remarks=remarks)
    mixed = "zone,start,price\nSE3,2024-01-17T09:00Z,9\nNO1,2024-01-17T09:00Z,5"
    prices = read_day_ahead(zipped(readme="Prices", prices=mixed), remarks=remarks)
    assert prices == hours("NO1", "2024-01-17T09:00", 5)
    assert sorted(remarks) == [
        "'readme' has no known header and is passed over",
        "the intraday series whose contract_MarketAgreement.type is A07 are passed over",
        "zones outside Norway are passed over",
    ]


@pytest.mark.parametrize(
    ("read", "name", "message"),
    [
        (read_day_ahead, "unit-column.csv", "line 2: the prices are in 'NOK/kWh'"),
        (read_day_ahead, "tab-thousands.csv", "line 3: price is '1.042'.* thousands"),
        (read_day_ahead, "day-ahead-no-data.xml", "acknowledgement, not prices: Nothing is publ"),
        (read_day_ahead, "pandas-series.csv", "the key zone"),
        (read_day_ahead, "ecb-data-portal.csv", "no header row .* found 'KEY,FREQ"),
        (read_rates, "norges-bank.csv", "Norges Bank's file"),
        (read_frequency, "frequency-time-value.csv", "line 2: .* time_zone"),
        (read_frequency, "frequency-same-instant.csv", "line 4: a second value for the instant"),
    ],
)
def test_a_file_that_cannot_be_used_says_what_was_found(read, name, message):
    with pytest.raises(FileError, match=message):
        list(read(file(name)))


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("dotted-month-first.csv", {date(2024, 1, 16): "11.3", date(2024, 2, 5): "11.4"}),
        ("rates.zip", {date(2024, 1, 16): "11.3", date(2024, 1, 17): "11.25"}),
        ("ecb-data-portal.csv", {date(2024, 1, 16): "11.3"}),
    ],
)
def test_a_download_gives_its_rates(name, wanted):
    assert read_rates(file(name)) == {day: Decimal(rate) for day, rate in wanted.items()}


def test_the_data_portal_gives_only_daily_kroner_per_euro():
    portal = file("ecb-data-portal.csv")
    others = b"k,D,SEK,EUR,SP00,A,2024-01-16,11.9\nk,D,NOK,EUR,SP00,A,2024-01-01,\n"
    short = (
        b'"DATE","TIME PERIOD","Krone (EXR.D.NOK.EUR.SP00.A)"\n"2024-01-16","16 Jan 2024","11.3"'
    )
    assert read_rates(portal + others) == read_rates(short) == {date(2024, 1, 16): Decimal("11.3")}
    with pytest.raises(FileError, match="FREQ 'M'"):
        read_rates(portal.replace(b",D,", b",M,"))


def test_dates_in_both_orders_are_refused():
    with pytest.raises(FileError, match=r"line 3: '16.01.2024' has the day first, '01.17.2024'"):
        read_rates(b"date,nok\n16.01.2024,11.3\n01.17.2024,11.4")


def test_frequency_in_local_time_takes_the_named_zone():
    assert list(read_frequency(file("frequency-time-value.csv"), "Europe/Helsinki")) == [
        (utc("2024-01-17T09:00:00.0"), Decimal("49.95")),
        (utc("2024-01-17T09:00:00.1"), Decimal("49.96")),
    ]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("end", ["none", "true", "wall"])
def test_local_times_are_right_through_both_changes_of_the_clocks(day, minutes, order, end):
    step, first = timedelta(minutes=minutes), utc(day) - timedelta(hours=3)
    rows, wanted = [], {}
    for n in range(8 * 60 // minutes):
        start = first + n * step
        wall = start.astimezone(OSLO).replace(tzinfo=None)
        until = (start + step).astimezone(OSLO) if end == "true" else wall + step
        for zone, price in (("NO1", n), ("NO2", 100 + n)):
            rows.append(f"{zone};{wall:%d.%m.%Y %H:%M};{price};{until:%d.%m.%Y %H:%M}")
            wanted |= {(zone, start + q * QUARTER): price for q in range(minutes // 15)}
    header = f"zone;start;price;{'note' if end == 'none' else 'end'}"
    data = "\n".join([header, *rows[::order]]).encode()
    assert read_day_ahead(data, time_zone="Europe/Oslo") == wanted


def test_uneven_samples_pass_through_the_doubled_hour():
    walls = ["01:59:59", "02:00:01", "02:59:58", "02:59:58", "02:00:03", "03:00:00"]
    data = "time (CET),hz\n" + "".join(f"2025-10-26 {wall},50\n" for wall in walls)
    times = [f"{at.astimezone(UTC):%H:%M:%S}" for at, _ in read_frequency(data.encode())]
    assert times == ["23:59:59", "00:00:01", "00:59:58", "01:00:03", "02:00:00"]


@pytest.mark.parametrize(
    ("walls", "message"),
    [
        (["10-26 01:00", "10-26 02:00", "10-26 03:00"], "line 3: .* that hour comes twice"),
        (["03-30 01:00", "03-30 02:00"], "line 3: .* skip that hour"),
        (["01-10 01:00 (CEST)"], "expected CET on that date"),
    ],
)
def test_a_local_time_that_names_no_one_instant_is_refused(walls, message):
    data = "time,NO1\n" + "".join(f"2025-{wall},5\n" for wall in walls)
    with pytest.raises(FileError, match=message):
        read_day_ahead(data.encode(), time_zone="CET")


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ([0, 15, 30, 45, 60], [1, 1, 1, 1, 1]),  # pandas includes the end of a range.
        ([0, 15, 30, 45, 60, 120], [1, 1, 1, 1, 4, 4]),
        ([0, 60, 90, 120, 135], [4, 2, 2, 1, 1]),
    ],
)
def test_rows_without_an_end_last_as_their_neighbours_show(minutes, lengths):
    starts = [utc("2025-01-10") + timedelta(minutes=minute) for minute in minutes]
    data = ",NO1\n" + "".join(f"{start},{n}\n" for n, start in enumerate(starts))
    prices = list(read_day_ahead(data.encode()).values())
    assert [prices.count(n) for n in range(len(starts))] == lengths


@pytest.mark.parametrize(
    ("head", "cells", "result"),
    [
        ("time,NO1 Price (EUR/kWh)", "0.0423", "42.3"),
        ("time,NO1,unit", "0.0423,EUR/kWh", "42.3"),
        ("time,NO1 Price (NOK)", "423", "in 'NOK'"),
        ("time,NO1 (MW)", "423", "in 'MW'"),
        ("time,NO1 (EUR/MWh),unit", "4,EUR/kWh", "the header gives another"),
        ("time,NO1,currency", "423,NOK", "the currency is 'NOK'"),
        ("Elspot prices in NOK/MWh\ntime,NO1", "423", "the title says 'NOK'"),
    ],
)
def test_a_unit_is_honoured_or_refused(head, cells, result):
    data = f"{head}\n2024-01-17T09:00Z,{cells}".encode()
    if result[0].isdigit():
        assert read_day_ahead(data) == hours("NO1", "2024-01-17T09:00", result)
    else:
        with pytest.raises(FileError, match=result):
            read_day_ahead(data)


def test_a_workbook_gives_its_own_dates_and_names_the_sheet_and_row_at_fault():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Prices")
    for row in (
        ["January"],
        [],
        ["start", "NO3"],
        [datetime.fromisoformat("2024-01-17T10"), 1.042],
    ):
        sheet.append(row)
    book.save(stream)
    wanted = hours("NO3", "2024-01-17T09:00", "1.042")
    assert read_day_ahead(stream.getvalue(), time_zone="Europe/Oslo") == wanted
    with pytest.raises(FileError, match=r"sheet Prices: line 4: .* time_zone"):
        read_day_ahead(stream.getvalue())


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a=data)])
def test_an_archive_is_read_only_whole_and_within_the_limit(pack, monkeypatch):
    data = pack(file("float-noise.csv"))
    assert read_day_ahead(data) == hours("NO1", "2024-01-16T23:00", "93.13")
    with pytest.raises(FileError, match="download it again"):
        read_day_ahead(data[:-30])
    monkeypatch.setattr(packed, "MAX_UNPACKED_BYTES", 50)
    for large in (data, file("prices.xlsx")):
        with pytest.raises(FileError, match="unpacked, it is larger than"):
            read_day_ahead(large)


def test_the_balancing_export_gives_the_activated_mw_up_less_down():
    names = ["Accepted Down", "Accepted Up", "Activated Down", "Activated Up"]
    data = "Delivery Start (CET);Delivery End (CET);"
    data += "".join(f"NO2 {name} Volume (MW);" for name in names) + "NO2 Up Price (EUR)\n"
    data += "14.01.2026 10:00:00;14.01.2026 10:15:00;900;800;0;35;70\n"
    data += "14.01.2026 10:15:00;14.01.2026 10:30:00;900;800;50.5;10;70\n"
    data += "14.01.2026 10:30:00;14.01.2026 10:45:00;;;;;\n"
    assert read_activated(data.encode()) == quarters("NO2", "2026-01-14T09:00", 35, "-40.5")
    with pytest.raises(FileError, match="line 2: NO2 up is ''"):
        read_activated(data.replace(";35;", ";;").encode())
    with pytest.raises(FileError, match="the volumes are in 'MWh'"):
        read_activated(data.replace("(MW)", "(MWh)").encode())
    with pytest.raises(FileError, match="no header row"):
        read_day_ahead(data.encode())
