"""The names of `schemas.forms` still read documents."""

import pytest
from lxml import etree
from schemas.forms.form import DoubtError, FormMaker
from schemas.forms.reading import read_by_forms

from schemas.documents import Activation, ReserveBid
from schemas.outline import ROOT_TYPE
from schemas.versions import OURS, version_of
from tests.support.desk import A, utc
from tests.support.site import bids

BIDS, BODY = version_of(ReserveBid), bids(A, "a", utc("2024-01-17T10:00"))


def test_only_a_valid_document_of_the_version_is_read():
    document, lines = read_by_forms(BODY, BIDS)
    assert (document.header.sender, lines["mRID"]) == (A, 3)
    assert read_by_forms(BODY, version_of(Activation)) is None
    assert read_by_forms(BODY[:-9], BIDS) is None
    assert OURS.is_ours(BIDS)


def test_a_form_is_filled_with_other_values_and_refuses_invalid_ones():
    root = etree.fromstring(BODY)
    texts = [leaf.text for leaf in root.iter() if not len(leaf)]
    form = FormMaker(BIDS, root, texts).form(ReserveBid, ROOT_TYPE, 0)
    document = form.filled(["another", *texts[1:]], 100)
    assert document.header.id == "another"
    assert document.series[0].line == root.find("{*}Bid_TimeSeries").sourceline + 100
    with pytest.raises(DoubtError):
        form.filled([texts[0], "no revision", *texts[2:]], 0)
