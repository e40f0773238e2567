"""A market week by `replay --store`, which is what a provider waits for in its CI."""

import os
import subprocess
import time
from datetime import date
from random import Random
from statistics import mean
from typing import NamedTuple

import tomli_w

from handlers.core.times import DAY, MINUTE, QUARTER, WEEK, start_of_day, steps
from tests.support.release import RELEASES, unpack_release
from tests.support.site import provider
from tests.support.starter import starter_tables
from tests.support.tools import COMMAND, ROOT

ZONES = ("NO1", "NO2", "NO3", "NO4", "NO5")
PROVIDERS, ROUNDS = 10, 3
FIRST_RELEASE, LAST_RELEASE = RELEASES[:2]


class Cost(NamedTuple):
    seconds: float
    memory_mb: float
    store_mb: float


def register(providers):
    parties = [str(7090000000000 + n) for n in range(providers)]
    return {
        "provider": [
            provider(party, 3, ZONES[n % 5 :] + ZONES[: n % 5]) for n, party in enumerate(parties)
        ],
        "simulate": [{"provider": party, "seed": n} for n, party in enumerate(parties)],
    }


def released_week(folder, providers):
    """Writes a week in keys that the first release knows. Needs grow with the providers."""
    monday, draw, scale = date(2024, 1, 15), Random(1), providers // PROVIDERS
    needs = [
        {"auction": auction, "product": product, "mw": 100 * scale}
        for auction in ("D-2", "D-1")
        for product in ("fcr-n", "fcr-d-up", "fcr-d-down")
    ]
    config = register(providers) | {"terms": {"mfrr": "mfrr-eam"}, "fcr": {"need": needs}}
    played = []
    for day in (monday + n * DAY for n in range(7)):
        before = {"at": start_of_day(monday - 3 * DAY)}
        played.append(
            before | {"do": "capacity-need", "day": day, "direction": "up", "mw": 200 * scale}
        )
        for zone in ZONES:
            prices = [draw.randrange(40, 60) for _ in range(24)]
            played.append(
                before
                | {"do": "day-ahead", "zone": zone, "start": start_of_day(day), "prices": prices}
            )
    for quarter in steps(start_of_day(monday), start_of_day(monday + WEEK), QUARTER):
        need = {"direction": draw.choice(["up", "down"]), "mw": draw.randrange(20, 200) * scale}
        played.append({"at": quarter - 10 * MINUTE, "do": "activate", "start": quarter} | need)
    return write(folder, config, played, start_of_day(monday + WEEK + DAY))


def sandbox_week(folder, providers):
    """Writes a week of what `init` configures, in which the autopilot plays the operator."""
    monday, config = date(2026, 1, 12), starter_tables(providers - 1)
    config["simulate"].append({"provider": config["provider"][0]["id"]})
    played = [{"at": start_of_day(monday), "do": "heartbeat", "on": True}]
    return write(folder, config, played, start_of_day(monday + WEEK + DAY))


def write(folder, config, played, until):
    (folder / "gateway.toml").write_text(tomli_w.dumps(config))
    scenario = {"config": "gateway.toml", "until": until, "step": played}
    (folder / "week.toml").write_text(tomli_w.dumps(scenario))
    return folder / "week.toml"


def replay(scenario, program=ROOT):
    (store := scenario.with_name("week.db")).unlink(missing_ok=True)
    began = time.perf_counter()
    command = [*COMMAND, "replay", scenario, "--store", store, "--log-level", "error"]
    process = subprocess.Popen(command, cwd=program, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{scenario} failed under {program}"
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024, store.stat().st_size / 2**20)


def _beside_our_week(bench, scenario):
    """Returns the scenario's cost, and the mean of the usual week's just before and just after."""
    usual = released_week(bench.folder(), PROVIDERS)
    before, cost, after = replay(usual), replay(scenario), replay(usual)
    return cost, Cost(*map(mean, zip(before, after, strict=True)))


def _compare(bench, work, ours, baseline, targets=(None, None, None)):
    rows = ((work, "s"), ("its memory", "MB"), ("its store", "MB"))
    for (name, unit), new, old, target in zip(rows, ours, baseline, targets, strict=True):
        bench.report(name, new, old, unit, at_most=target)


def unpacked(bench, commit):
    folder = bench.folder()
    assert unpack_release(folder, commit), f"commit {commit} is not in this repository"
    return folder


def measure(bench):
    """The time is held against the last release, and the memory and the store against the first."""
    programs = (ROOT, unpacked(bench, LAST_RELEASE), unpacked(bench, FIRST_RELEASE))
    weeks = [released_week(bench.folder(), PROVIDERS) for _ in programs]
    rounds = [list(map(replay, weeks, programs)) for _ in range(ROUNDS)]
    new, last, first = map(min, zip(*rounds, strict=True))
    _compare(bench, f"a week, against {LAST_RELEASE}", new, last, (1, None, None))
    _compare(bench, f"the same, against {FIRST_RELEASE}", new, first, (None, 0.5, 0.333))


def measure_sandbox(bench):
    costs = _beside_our_week(bench, sandbox_week(bench.folder(), PROVIDERS))
    _compare(bench, "the sandbox's week, against that week", *costs)


def measure_wide(bench):
    costs = _beside_our_week(bench, released_week(bench.folder(), 10 * PROVIDERS))
    _compare(bench, "that week at ten times the providers", *costs, (12, None, None))
