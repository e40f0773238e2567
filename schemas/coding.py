"""Coding schemes: the attribute that says which register an id in a document comes from."""

import re
from typing import NamedTuple, Self

EIC, GLN = "A01", "A10"
CODED_TYPES = ("Party", "Area", "Resource")
"""The types in our XSDs whose elements have a `codingScheme`."""
_EXPECTED = "A01 (EIC), A10 (GLN) or {} (a station group)"
ANY_SCHEMES = _EXPECTED.format("the national scheme")
"""What a schema fault says was expected, since the reader knows no operator."""


class CodedId(str):
    """An id as it was read. It is equal to its text, and also knows its coding scheme."""

    scheme: str

    @classmethod
    def of(cls, text: str, scheme: str) -> Self:
        coded = cls(text)
        coded.scheme = scheme
        return coded


class CodingSchemes(NamedTuple):
    """The schemes in which an operator writes ids. Areas always have EICs."""

    resource: str
    """The national scheme of station groups."""
    parties: tuple[tuple[str, str], ...] = ((r"[0-9]+", GLN),)
    """Patterns of party ids, each with its scheme. An id that fits none is an EIC."""

    def of(self, xsd_type: str, text: str) -> str:
        """The scheme for an id of one of the `CODED_TYPES`."""
        if xsd_type == "Party":
            fitting = (scheme for pattern, scheme in self.parties if re.fullmatch(pattern, text))
            return next(fitting, EIC)
        return self.resource if xsd_type == "Resource" else EIC

    def named_in(self, message: str) -> str:
        """A schema fault's message, with these schemes in place of a closing `ANY_SCHEMES`."""
        start = message.removesuffix(ANY_SCHEMES)
        return message if start == message else start + _EXPECTED.format(self.resource)
