"""`make fuzz`: atheris on the endpoint's parsers. An input that fails is kept in var/fuzz."""

import argparse
import subprocess
import sys
from pathlib import Path

try:
    import atheris
except ImportError:
    raise SystemExit("atheris is not installed, and has no release for some platforms") from None

with atheris.instrument_imports(include=["gateway.channels"]):
    from tests.fuzz.targets import TARGETS

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("target", nargs="?", choices=TARGETS, help="default: each in turn")
parser.add_argument("--seconds", type=int, default=60, help="for each")
call = parser.parse_args()

if call.target is None:  # libFuzzer ends the process that it runs in.
    again = [sys.executable, "-m", "tests.fuzz", f"--seconds={call.seconds}"]
    raise SystemExit(any([subprocess.run([*again, name]).returncode for name in TARGETS]))

target, seeds = TARGETS[call.target]
corpus = Path("var/fuzz", call.target)
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds):
    (corpus / f"seed-{number}").write_bytes(seed)
options = [f"-max_total_time={call.seconds}", "-timeout=5", "-rss_limit_mb=500", "-verbosity=0"]
options += ["-print_final_stats=1", f"-artifact_prefix={corpus}-"]
atheris.Setup([sys.argv[0], str(corpus), *options], target)
atheris.Fuzz()
