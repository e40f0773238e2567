"""The codes that all markets share. Each market keeps its own in its `profile.py`."""

from typing import Literal

Direction = Literal["up", "down"]

NORDIC_MMS = "10V1001C--000284"
NORDIC_MARKET_AREA = "10Y1001A1001A91G"

CODE_OF_DIRECTION: dict[Direction, str] = {"up": "A01", "down": "A02"}
DIRECTION_OF_CODE: dict[str, Direction] = {code: way for way, code in CODE_OF_DIRECTION.items()}
DIRECTIONS = tuple(CODE_OF_DIRECTION)
BOTH_DIRECTIONS = "A03"

SYSTEM_OPERATOR = "A04"
RESERVE_ALLOCATOR = "A34"
AGENT = "A39"
PROVIDER = "A46"

YES = "A01"
NO = "A02"

MW = "MAW"
MWH = "MWH"

EVERY_POSITION = "A01"
VARIABLE_BLOCKS = "A03"

DOCUMENT_ACCEPTED = "A01"
DOCUMENT_REJECTED = "A02"
BID_ACCEPTED = "A73"
BID_ACCEPTED_IN_PART = "A72"
BID_NOT_ACCEPTED = "B09"
NOTE = "A95"
