"""The real program, with a bug: it fails on any document that holds the bid `poison-0`."""

from gateway.cli import main
from handlers.common import series

sound = series.check_ids


def faulty(turn, all_series):
    if any(one.id == "poison-0" for one in all_series):
        raise ZeroDivisionError("at the price 123.45")
    sound(turn, all_series)


series.check_ids = faulty
raise SystemExit(main())
