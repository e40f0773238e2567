"""The long fault run: `make faults`. Most of it is waiting, so the stores run side by side."""

import argparse
import asyncio
import logging
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

from tests.faults.endpoint_run import endpoint_run
from tests.faults.run import fault_run
from tests.faults.saboteur import BREAKING, STALLING

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--documents", type=int, default=100_000)
parser.add_argument("--faults", type=int, default=250)
parser.add_argument("--database", choices=("sqlite", "postgresql"), action="append")
parser.add_argument("--kind", choices=[*BREAKING, *STALLING], action="append", help="only these")
parser.add_argument("--channel", choices=("rabbitmq", "endpoint"), action="append")
call = parser.parse_args()
logging.disable()


def run_on(channel, database):
    run = endpoint_run if channel == "endpoint" else fault_run
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        report = asyncio.run(
            run(Path(folder), database, call.seed, call.documents, call.faults, call.kind)
        )
    print(
        f"{channel}, {database}, seed {call.seed}: {call.documents} documents in "
        f"{time.monotonic() - began:.0f} s"
    )
    print(f"  {report.faults.total()} faults: {dict(sorted(report.faults.items()))}")
    print(f"  {report.repeats} documents came again and {report.resent} answers were resent")
    print(
        f"  {len(report.violations)} violations", *report.violations[:10], sep="\n    ", flush=True
    )
    raise SystemExit(bool(report.violations))


failed = False
for channel in call.channel or ("rabbitmq", "endpoint"):
    databases = call.database or ("sqlite", "postgresql")
    runs = [get_context("fork").Process(target=run_on, args=[channel, one]) for one in databases]
    for process in runs:
        process.start()
    for process in runs:
        process.join()
        failed |= process.exitcode != 0
raise SystemExit(failed)
