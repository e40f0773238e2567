import pytest

from tests.support.release import RELEASED_COMMIT, unpack_release


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    if not unpack_release(folder):
        pytest.skip(f"NOT TESTED: commit {RELEASED_COMMIT} is not here; `git fetch --unshallow`")
    return folder
