"""However rows are grouped into statements, each is stored as it is."""

from datetime import date, timedelta
from decimal import Decimal
from sqlite3 import IntegrityError

import pytest

from gateway.store.database import Store
from gateway.store.records import UNSENT, Unsent
from handlers.common.market_data import RATES, Rate

FIRST = date(2026, 1, 1)
RATES_OF = {
    "all different": Decimal,
    "all the same": lambda _: Decimal("11.5"),
    "equal, with other digits": lambda n: Decimal("11.50" if n % 7 else "11.5"),
}


@pytest.fixture
def store(tmp_path, closer):
    return closer(Store(f"sqlite:///{tmp_path}/store.db").open())


@pytest.mark.parametrize("count", [23, 24, 25, 100, 4000, 4431])
@pytest.mark.parametrize("rate_of", RATES_OF.values(), ids=RATES_OF)
def test_any_number_of_rows_is_stored_whole(count, rate_of, store):
    rows = [Rate(FIRST + timedelta(days=n), rate_of(n)) for n in range(count)]
    with store.writing() as session:
        session.put(RATES, rows)
        assert repr(session.rows(RATES, {}, "ASC")) == repr(rows)


@pytest.mark.parametrize("rate_of", RATES_OF.values(), ids=RATES_OF)
@pytest.mark.parametrize("count", [48, 50])
def test_the_last_row_of_a_key_wins(count, rate_of, store):
    with store.writing() as session:
        session.put(RATES, [Rate(FIRST, Decimal(99))])
        session.put(RATES, [Rate(FIRST, rate_of(n)) for n in range(count)])
        assert repr(session.rows(RATES, {})) == repr([Rate(FIRST, rate_of(count - 1))])


@pytest.mark.parametrize("taken", [0, 23, 30, 49])
def test_one_taken_key_among_new_ones_is_replaced_wherever_it_stands(taken, store):
    rows = [Rate(FIRST + timedelta(days=n), Decimal(n)) for n in range(50)]
    with store.writing() as session:
        session.put(RATES, [rows[taken]._replace(nok_per_eur=Decimal(99))])
        session.put(RATES, rows)
        assert session.rows(RATES, {}, "ASC") == rows


def test_a_row_that_lacks_a_value_is_refused_among_many_too(store):
    rows = [Unsent(None if n == 30 else "A", n) for n in range(50)]
    with pytest.raises(IntegrityError, match="NOT NULL"), store.writing() as session:
        session.put(UNSENT, rows)
