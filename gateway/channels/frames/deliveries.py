"""Puts the messages of a consuming channel together: a method, a header, and the body's parts."""

from collections.abc import Callable
from io import BytesIO

from pamqp.commands import Basic
from pamqp.constants import FRAME_HEADER, FRAME_METHOD
from pamqp.header import ContentHeader

_DELIVER = Basic.Deliver.index.to_bytes(4)


class Deliveries:
    def __init__(self, deliver: Callable[[int, Basic.Properties, bytes], None]) -> None:
        """`deliver` gets a message's delivery tag, its properties and its body."""
        self._deliver = deliver
        self._tag = self._bytes_left = 0
        self._header = ContentHeader()
        self._body = BytesIO()
        """It hands over its bytes without a copy, where joining would hold them twice."""

    def take(self, kind: int, payload: bytes) -> bool:
        if kind == FRAME_METHOD:
            if not payload.startswith(_DELIVER):
                return False
            after_consumer_tag = len(_DELIVER) + 1 + payload[len(_DELIVER)]
            self._tag = int.from_bytes(payload[after_consumer_tag : after_consumer_tag + 8])
            return True
        if kind == FRAME_HEADER:
            self._header = ContentHeader()
            self._header.unmarshal(payload)
            self._bytes_left = self._header.body_size
        else:
            self._bytes_left -= self._body.write(payload)
        if self._bytes_left <= 0:
            body, self._body = self._body.getvalue(), BytesIO()
            self._deliver(self._tag, self._header.properties, body)
        return True
