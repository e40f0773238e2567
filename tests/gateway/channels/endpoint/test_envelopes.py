import time
from uuid import RFC_4122, UUID

from gateway.channels.endpoint.envelopes import new_id


def test_each_id_is_a_new_uuid_that_begins_with_the_time():
    before = time.time_ns() // 10**6
    texts = [new_id() for _ in range(1000)]
    after = time.time_ns() // 10**6
    ids = list(map(UUID, texts))
    assert list(map(str, ids)) == texts
    assert {(one.version, one.variant) for one in ids} == {(7, RFC_4122)}
    assert all(before <= one.int >> 80 <= after for one in ids)
    assert len({one.int % 2**62 for one in ids}) == 1000
