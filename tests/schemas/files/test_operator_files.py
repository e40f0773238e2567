"""Day-ahead prices, exchange rates and frequency samples."""

import re
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handlers.operators.statnett import NORWAY
from schemas.files.day_ahead import read_day_ahead_prices
from schemas.files.exchange_rates import read_reference_rates
from schemas.files.frequency import read_frequency
from schemas.text_encoding import FileError
from tests.support.desk import utc
from tests.support.tools import reference

read_day_ahead = partial(read_day_ahead_prices, NORWAY)
read_rates = partial(read_reference_rates, "NOK")

QUARTER = timedelta(minutes=15)
NINE = utc("2024-01-17T09:00")
CSV = "zone,start,price\nNO2,2024-01-17T09:00Z,42.3\nNO2,2024-01-17T10:00Z,-5\n"
PRICES = {("NO2", NINE + n * QUARTER): Decimal("42.3" if n < 4 else "-5") for n in range(8)}


@pytest.mark.parametrize(
    ("day", "quarters_apart", "last"), [("2025-01-22", 4, "58.51"), ("2025-02-23", 1, "47.39")]
)
def test_the_real_day_ahead_files_give_the_right_value_in_every_quarter(day, quarters_apart, last):
    (file,) = reference(f"market-data/day-ahead-NO2-{day}.xml")
    points = re.findall(r"<position>(\d+)</position>\s*<price.amount>([^<]+)", file.read_text())
    starts = {(int(position) - 1) * quarters_apart: Decimal(price) for position, price in points}
    midnight = utc(day) - timedelta(hours=1)
    wanted = {
        ("NO2", midnight + n * QUARTER): starts[max(at for at in starts if at <= n)]
        for n in range(96)
    }
    assert read_day_ahead(file.read_bytes()) == wanted
    assert wanted["NO2", midnight + 95 * QUARTER] == Decimal(last)


def test_of_two_resolutions_the_finer_counts():
    both = "zone,start,end,price\nNO2,2024-01-17T09:15Z,2024-01-17T09:30Z,7\n"
    both += "NO2,2024-01-17T09:00Z,2024-01-17T10:00Z,5"
    assert [price for _, price in sorted(read_day_ahead(both.encode()).items())] == [5, 7, 5, 5]


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("2018-06-11.xml", {date(2018, 6, 11): "9.5013"}),
        ("2026-04-13.csv", {date(2026, 4, 13): "11.0980"}),
    ],
)
def test_the_ecbs_real_files_give_the_nok_rate(name, rates):
    (file,) = reference(f"market-data/ecb-{name}")
    assert read_rates(file.read_bytes()) == {day: Decimal(rate) for day, rate in rates.items()}


@pytest.mark.parametrize(
    "saved",
    [
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        ("Priser for Sør-Norge\n\n" + CSV + ",,\n\n").encode("latin-1"),
        CSV.replace("\n", "\r\n").encode(),
        CSV.replace("\n", "\r").encode(),
        CSV.replace("42.3", "4.230E+01").encode(),
        ("sep=;\n" + CSV.replace(",", ";").replace("42.3", "42,3")).encode(),
        CSV.replace("42.3", '"42,30"').replace("zone,start", " Zone , START").encode(),
        CSV.replace("2024-01-17T09:00Z", "17.01.2024 10:00 +01:00").encode(),
        CSV.replace("2024-01-17T09:00Z", "1/17/2024 9:00 AM UTC").encode(),
        CSV.replace("2024-01-17T09:00Z", "17 Jan 2024 09:00:00 GMT")
        .replace("NO2", "10YNO-2--------T")
        .encode(),
    ],
    ids=range(11),
)
def test_a_csv_as_people_save_it_reads_as_the_clean_one(saved):
    assert read_day_ahead(saved) == PRICES


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("09:00Z", "09:00", "line 2: start is '2024-01-17T09:00'; expected a time with its zone"),
        ("2024-01-17T09", "01/02/2024 09", "day first or month first"),
        ("T09:00Z", " 10:00 UTC+1", "line 2: start is"),
        ("T09:00Z", " 10:00 CET", "line 2: start is"),
        ("42.3", "42,3", "line 2: 4 cells under a header of 3"),
        ("42.3", '"1,042.3"', "no thousands separator"),
        ("42.3", '"1,042"', "thousands"),
        ("price\n", "price,currency\nNO1,2024-01-17T09:00Z,420,NOK\n", "the currency is 'NOK'"),
        ("42.3", "", "line 2: price is ''"),
        ("10:00Z", "09:00Z", "line 3: NO2 at 2024-01-17T09:00Z has two prices"),
        ("10:00Z", "10:07Z", "off the time grid"),
        ("NO2", "SE3", "the zone is 'SE3'"),
        ("price", "pris", "no header row with the columns zone, start, price"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named_with_its_line(old, new, message):
    with pytest.raises(FileError, match=re.escape(message)):
        read_day_ahead(CSV.replace(old, new).encode())


def test_utf_8_with_a_stray_byte_is_not_taken_for_latin_1():
    with pytest.raises(FileError, match="save the file as UTF-8"):
        read_day_ahead("Sør ".encode() + b"\xe5\n" + CSV.encode())


def test_frequency_comes_as_a_stream_in_order_of_time():
    samples = read_frequency(b"time;hz\n2024-01-17T09:00:01Z;49,950\n2024-01-17T09:00:00Z;50")
    assert next(samples) == (NINE + timedelta(seconds=1), Decimal("49.95"))
    with pytest.raises(FileError, match=r"line 3: .* sort the rows"):
        next(samples)


CELLS = st.sampled_from(
    [
        "NO2",
        "2024-01-17T09:00Z",
        "9999-12-31T23:59-12:00",
        "17.01.2024",
        "13 April 2026",
        "1:99 +99:00 2024",
        "50",
        "11,1",
        "1e999",
        '"',
        "\0",
    ]
)
ROWS = st.lists(
    st.lists(CELLS | st.text("0123456789-/:.+ TZ", max_size=22), min_size=2, max_size=4).map(
        ",".join
    ),
    max_size=4,
)


@settings(max_examples=600)
@given(
    st.binary(max_size=4),
    st.sampled_from(["zone,start,price", "zone,start,end,price", "date,nok", "time,hz", "<a>"]),
    ROWS,
    st.binary(max_size=4),
    st.booleans(),
)
def test_any_bytes_end_in_values_or_a_file_error(before, header, rows, after, is_dirty):
    data = "\n".join([header, *rows]).encode()
    for reader in (read_day_ahead, read_rates, lambda data: list(read_frequency(data))):
        try:
            assert reader(before + data + after if is_dirty else data)
        except FileError as error:
            assert str(error).isprintable()
