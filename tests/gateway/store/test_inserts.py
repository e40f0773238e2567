"""However rows are grouped into statements, each is stored as it is."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from gateway.store.database import Store
from handlers.common.market_data import RATES, Rate

FIRST = date(2026, 1, 1)
RATES_OF = {
    "all different": Decimal,
    "all the same": lambda _: Decimal("11.5"),
    "equal, with other digits": lambda n: Decimal("11.50" if n % 7 else "11.5"),
}


@pytest.mark.parametrize("count", [23, 24, 25, 100, 4000, 4431])
@pytest.mark.parametrize("rate_of", RATES_OF.values(), ids=RATES_OF)
def test_any_number_of_rows_is_stored_whole(count, rate_of, closer):
    rows = [Rate(FIRST + timedelta(days=n), rate_of(n)) for n in range(count)]
    with closer(Store().open()).writing() as session:
        session.put(RATES, rows)
        assert repr(session.rows(RATES, {}, "ASC")) == repr(rows)


@pytest.mark.parametrize("rate_of", RATES_OF.values(), ids=RATES_OF)
@pytest.mark.parametrize("count", [48, 50])
def test_the_last_row_of_a_key_wins(count, rate_of, closer):
    with closer(Store().open()).writing() as session:
        session.put(RATES, [Rate(FIRST, Decimal(99))])
        session.put(RATES, [Rate(FIRST, rate_of(n)) for n in range(count)])
        assert repr(session.rows(RATES, {})) == repr([Rate(FIRST, rate_of(count - 1))])
