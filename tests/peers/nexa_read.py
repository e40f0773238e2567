"""Reads a file with nexa-mfrr-nordic-eam for each line of input, and prints the seconds it took."""

import sys
import time
from pathlib import Path

from nexa_mfrr_eam import deserialize_reserve_bid_document

data = Path(sys.argv[1]).read_bytes()
for _ in sys.stdin:
    began = time.perf_counter()
    assert len(deserialize_reserve_bid_document(data).bid_time_series) == 2000
    print(time.perf_counter() - began, flush=True)
