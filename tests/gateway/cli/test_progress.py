"""A long command's progress."""

import sys
import time

import pytest

from gateway.cli import progress
from tests.support.desk import utc
from tests.support.tools import wait_for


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


def test_work_of_unknown_length_counts_seconds_and_is_wiped_even_if_it_fails(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    with pytest.raises(KeyError), progress.at_work("backup"):
        assert wait_for(lambda: capsys.readouterr().err).startswith("\x1b[Kbackup: at work for ")
        raise KeyError
    assert capsys.readouterr().err.endswith("\x1b[K")


@pytest.mark.parametrize(("on_terminal", "first_seconds"), [(False, 0), (True, 3600)])
def test_no_seconds_are_counted_in_a_file_or_a_short_run(
    on_terminal, first_seconds, monkeypatch, capsys
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    monkeypatch.setattr(progress, "_FIRST_SECONDS", first_seconds)
    with progress.at_work("backup"):
        time.sleep(0.05)
    assert capsys.readouterr().err == ""
