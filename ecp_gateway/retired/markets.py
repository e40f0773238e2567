"""Names that the markets' handlers no longer need."""

from datetime import datetime

from schemas.documents import Point

Unit = tuple[datetime, datetime, Point]
