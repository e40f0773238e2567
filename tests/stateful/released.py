"""The same weeks against the released commit, which must fail them: the invariants can break.

`python -m tests.stateful.released`, with the arguments of `make weeks`.
"""

import os
import subprocess
import sys
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory

from tests.support.release import RELEASED_COMMIT, unpack_release

with TemporaryDirectory() as folder:
    if not unpack_release(folder):
        raise SystemExit(f"this clone does not hold commit {RELEASED_COMMIT}; fetch its history")
    copytree(Path(__file__).parent, Path(folder, "tests/stateful"))
    keep = Path("var/weeks-released").absolute()
    run = subprocess.run(
        [sys.executable, "-m", "tests.stateful", "--keep", keep, *sys.argv[1:]],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": folder},
    )
raise SystemExit(run.returncode)
