"""A long command's progress."""

import sys

from gateway.cli import progress
from tests.support.desk import utc


def test_a_terminal_gets_one_line_that_is_wiped_and_a_short_run_gets_none(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    start, noon, end = utc("2026-01-14T00:00"), utc("2026-01-14T12:00:30"), utc("2026-01-15T00:00")
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 3600)
    with progress.Progress("week", start, end) as short:
        short.tell(noon)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    with progress.Progress("week", start, end) as long:
        long.tell(noon)
    assert capsys.readouterr().err == "\x1b[Kweek: 50%, at 2026-01-14T12:00Z\r\x1b[K"
