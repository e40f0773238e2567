"""The released commit, from this repository's own history."""

import subprocess

from tests.support.tools import ROOT, program

RELEASED_COMMIT = "990a861"


def unpack_release(folder):
    """False where the history is not at hand, as in a shallow clone."""
    archive = subprocess.run(
        [program("git"), "archive", RELEASED_COMMIT], cwd=ROOT, capture_output=True
    )
    if archive.returncode == 0:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return archive.returncode == 0
