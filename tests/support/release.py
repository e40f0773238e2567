"""The released commits, from this repository's own history."""

import subprocess

from tests.support.tools import ROOT, program

RELEASES = ("990a861", "4756465")
RELEASED_COMMIT = RELEASES[0]


def unpack_release(folder, commit=RELEASED_COMMIT):
    """Put a release's files in the folder. False without the history, as in a shallow clone."""
    archive = subprocess.run([program("git"), "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode == 0:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return archive.returncode == 0
