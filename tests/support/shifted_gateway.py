"""The real program on a system clock that runs, but is off by the seconds in `clock-offset`."""

import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gateway.cli import main
from gateway.pipeline import clock

FILE = Path(sys.argv[sys.argv.index("--config") + 1]).with_name("clock-offset")
offset = timedelta(seconds=float(FILE.read_text()))


def follow():
    global offset
    while True:
        time.sleep(0.02)
        offset = timedelta(seconds=float(FILE.read_text()))


threading.Thread(target=follow, daemon=True).start()
clock.system_time = lambda: datetime.now(UTC) + offset
raise SystemExit(main())
