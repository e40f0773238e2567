"""A port that is taken."""

import pytest

from gateway.channels.ports import listener


def test_a_taken_port_gives_way_to_a_free_one_only_if_that_is_allowed():
    with listener("127.0.0.1:0") as first:
        taken = f"127.0.0.1:{first.getsockname()[1]}"
        with pytest.raises(OSError, match="in use"):
            listener(taken)
        with listener(taken, or_free=True) as second:
            assert second.getsockname() != first.getsockname()
