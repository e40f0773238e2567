"""Has a release write the stores in its folder beside this file, and play them on:

    git archive COMMIT | tar -x -C EMPTY-FOLDER && cd EMPTY-FOLDER && python PATH/TO/make.py COMMIT

A folder's before.toml is played into a SQLite and a PostgreSQL store. A sandbox runs on SQLite
alone. A store that is there already is kept. The release then finishes each day, and what it gives
is saved: settlement.csv, and digests of the stored bodies and of every output in result.json.xz.
"""

import json
import lzma
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path.cwd()))
sys.path.insert(0, str(Path.cwd() / "client"))

import playing

from gateway.store.database import FORMAT, Store
from tests.support.servers import Postgres

FORMATS = {"990a861": "0001", "4756465": "0011"}


def save(file, data):
    file.write_bytes(lzma.compress(data, preset=9 | lzma.PRESET_EXTREME))


def write_stores(folder, scratch):
    if folder == playing.SANDBOX:
        playing.begin_sandbox(scratch)
        store = Store(f"sqlite:///{scratch}/gateway.db").open()
    else:
        with closing(Postgres()) as postgres:
            with closing(Store(postgres.start().database()).open()) as store:
                playing.play_file(folder / "before.toml", store)
            dump = subprocess.check_output([postgres.bin / "pg_dump", "--no-owner", store.url])
        save(folder / "postgresql.sql.xz", dump)
        store = Store(f"sqlite:///{scratch}/gateway.db").open()
        playing.play_file(folder / "before.toml", store)
    with closing(store):
        store.copy_to(scratch / "copy.db")
    save(folder / "sqlite.db.xz", (scratch / "copy.db").read_bytes())


def write_result(folder, scratch):
    (scratch / "gateway.db").write_bytes(lzma.decompress((folder / "sqlite.db.xz").read_bytes()))
    out = scratch / "out"
    with closing(Store(f"sqlite:///{scratch}/gateway.db").open()) as store:
        result = {"bodies": playing.bodies(store)}
        if folder != playing.SANDBOX:
            playing.finish_scenario(folder, store, out)
    if folder == playing.SANDBOX:
        result["seen"] = playing.finish_sandbox(scratch, out)
    save(folder / "result.json.xz", json.dumps(result | {"files": playing.digests(out)}).encode())
    shutil.copy(out / "settlement.csv", folder)


(commit,) = sys.argv[1:]
assert FORMATS[commit] == FORMAT and not Path(".git").exists(), "run this in a copy of the release"
for folder in sorted(filter(Path.is_dir, (Path(__file__).parent / commit).iterdir())):
    steps = [write_result] if (folder / "sqlite.db.xz").exists() else [write_stores, write_result]
    for step in steps:
        with tempfile.TemporaryDirectory() as scratch:
            step(folder, Path(scratch))
