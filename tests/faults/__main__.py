"""The long fault run: `make faults`."""

import argparse
import asyncio
import logging
import tempfile
import time
from pathlib import Path

from tests.faults.run import fault_run

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--documents", type=int, default=20_000)
parser.add_argument("--faults", type=int, default=50)
parser.add_argument("--database", choices=("sqlite", "postgresql"), action="append")
call = parser.parse_args()
logging.disable()

failed = False
for database in call.database or ("sqlite", "postgresql"):
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        report = asyncio.run(
            fault_run(Path(folder), database, call.seed, call.documents, call.faults)
        )
    print(
        f"{database}, seed {call.seed}: {call.documents} documents in "
        f"{time.monotonic() - began:.0f} s"
    )
    print(f"  {report.faults.total()} faults: {dict(sorted(report.faults.items()))}")
    print(f"  {report.repeats} documents came again and {report.resent} answers were resent")
    print(
        f"  {len(report.violations)} violations", *report.violations[:10], sep="\n    ", flush=True
    )
    failed |= bool(report.violations)
raise SystemExit(failed)
