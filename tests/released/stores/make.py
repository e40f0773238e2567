"""How the stores beside this file were made, by the release itself:

    git archive 990a861 | tar -x -C EMPTY-FOLDER && cd EMPTY-FOLDER && python PATH/TO/make.py

Each folder's before.toml is played into a SQLite and a PostgreSQL store, which are saved. Then
after.toml is played on top, and what the release settles is saved as settlement.csv.
"""

import lzma
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path.cwd()))

from gateway.view import viewing

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.reports.outputs import write_outputs
from gateway.store.database import FORMAT, Store
from tests.support.servers import Postgres


def run(file, store):
    (scenario,) = load_scenarios(file)
    assert not (failures := play(scenario, InProcess(store)).failures), list(map(str, failures))
    return scenario


assert FORMAT == "0001", "run this in a copy of the release"
with closing(Postgres()) as postgres, tempfile.TemporaryDirectory() as scratch:
    postgres.start()
    for before in sorted(Path(__file__).parent.glob("*/before.toml")):
        folder, copy = before.parent, Path(scratch, f"{before.parent.name}.db")
        with closing(Store(postgres.database()).open()) as store:
            run(before, store)
            dump = [postgres.bin / "pg_dump", "--no-owner", store.url]
            (folder / "postgresql.sql.xz").write_bytes(lzma.compress(subprocess.check_output(dump)))
        store = Store().open()
        run(before, store)
        store.copy_to(copy)
        (folder / "sqlite.db.xz").write_bytes(lzma.compress(copy.read_bytes()))
        after = run(folder / "after.toml", store)
        with viewing(after.config.setup(), store, after.until) as (view, session):
            write_outputs(view, session, Path(scratch))
        shutil.copy(Path(scratch, "settlement.csv"), folder)
