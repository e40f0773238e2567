"""What a provider waits for in a real `sandbox`: its start, and moving its clock by a week."""

import json
import subprocess
import time
from contextlib import contextmanager
from datetime import datetime
from statistics import median

import httpx

from benchmarks.serving import processor_seconds
from benchmarks.week import LAST_RELEASE, unpacked
from handlers.core.times import WEEK
from tests.support.tools import COMMAND, ROOT

START = datetime.fromisoformat("2026-01-12T00:00+01:00")
WEEK_ROUNDS, START_ROUNDS = 3, 9


@contextmanager
def sandbox(bench, program):
    """Starts a sandbox in a new folder, and gives its process and what it prints when ready."""
    folder = bench.folder()
    command = [*COMMAND, "sandbox", folder, "--clock", START.isoformat(), "--json"]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, cwd=program, stdout=subprocess.PIPE, stderr=log) as process,
    ):
        try:
            yield process, json.loads(process.stdout.readline())
        finally:
            process.terminate()


def start(bench, program):
    """The time from the command until it is ready, by the wall clock and the processor's."""
    began = time.perf_counter()
    with sandbox(bench, program) as (process, _):
        return time.perf_counter() - began, sum(processor_seconds(process.pid))


def week(bench, program):
    """The time of the one request that moves the clock, by the wall clock and the processor's."""
    with sandbox(bench, program) as (process, ready):
        began, used = time.perf_counter(), sum(processor_seconds(process.pid))
        httpx.post(
            f"{ready['console']}/api/clock",
            json={"to": (START + WEEK).isoformat()},
            headers={"Authorization": f"Bearer {ready['token']}"},
            timeout=None,
            trust_env=False,
        ).raise_for_status()
        return time.perf_counter() - began, sum(processor_seconds(process.pid)) - used


def _compare(bench, work, measure, rounds, at_most):
    """Reports the medians of alternating rounds, after a start of each that compiles its code."""
    programs = (ROOT, unpacked(bench, LAST_RELEASE))
    for program in programs:
        start(bench, program)
    runs = [[measure(bench, program) for program in programs] for _ in range(rounds)]
    for n, (name, target) in enumerate(((work, at_most), ("its processor time", None))):
        ours, theirs = (median(run[which][n] for run in runs) for which in (0, 1))
        bench.report(name, 1000 * ours, 1000 * theirs, "ms", at_most=target)


def measure_start(bench):
    _compare(bench, f"a sandbox's start, against {LAST_RELEASE}", start, START_ROUNDS, 1)


def measure_week(bench):
    _compare(bench, f"a week of its clock, against {LAST_RELEASE}", week, WEEK_ROUNDS, 0.75)
