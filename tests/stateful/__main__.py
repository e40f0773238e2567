"""The long run of random weeks: `make weeks`."""

import argparse
import logging
import time
from collections import Counter
from pathlib import Path

import structlog

from handlers.markets import ACTIONS
from tests.stateful.week import play_week, setting_of
from tests.stateful.world import HAS_TODAYS_EDITIONS

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=0, help="that of the first week")
parser.add_argument("--weeks", type=int, default=240)
parser.add_argument("--keep", type=Path, default=Path("var/weeks"), help="for weeks that fail")
parser.add_argument("--again", type=int, default=1, help="play the twins of every nth week")
call = parser.parse_args()
logging.disable()
structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))

began, weeks = time.process_time(), []
for seed in range(call.seed, call.seed + call.weeks):
    if {"by-date", "mfrr-2025"}.isdisjoint(setting_of(seed)) or HAS_TODAYS_EDITIONS:
        weeks.append(play_week(seed, call.keep, play_again=seed % call.again == 0))
        print(weeks[-1], flush=True)

succeeded = sum((week.succeeded for week in weeks), Counter())
unplayable = sum((week.unplayable for week in weeks), Counter())
broken = Counter(violation.invariant for week in weeks for violation in week.violations)
inputs, seconds = sum(week.inputs for week in weeks), time.process_time() - began
print(f"{len(weeks)} weeks with {inputs} inputs in {seconds:.0f} s of one core")
print(f"  actions that never succeeded: {[name for name in ACTIONS if not succeeded[name]]}")
causes = [why.splitlines()[0] for why, _ in unplayable.most_common(5)]
print(f"  {unplayable.total()} steps could not be played", *causes, sep="\n    ")
print(f"  {sum(bool(week.violations) for week in weeks)} weeks broke an invariant")
for name, count in broken.most_common():
    print(f"    {count} x {name.replace('_', ' ')}")
raise SystemExit(bool(broken))
