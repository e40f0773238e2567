import subprocess

import pytest

from tests.support.tools import ROOT, program

RELEASED_COMMIT = "990a861"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The released commit, unpacked from this repository's own history."""
    archive = subprocess.run(
        [program("git"), "archive", RELEASED_COMMIT], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"NOT TESTED: commit {RELEASED_COMMIT} is not here; `git fetch --unshallow`")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
