"""The names of `gateway.store.recall` still keep answers."""

import sqlite3
from contextlib import closing

from gateway.store.recall import Recall, question_of, weight_of

from gateway.store.records import UNSENT, Unsent


def test_an_answer_is_kept_until_its_table_is_written_to():
    rows, question = [Unsent("A", 1)], question_of({"party": {"A", "B"}}, "ASC")
    with closing(sqlite3.connect(":memory:")) as connection:
        recall = Recall(connection)
        recall.begin()
        recall.keep(UNSENT, question, rows, weight_of(["A"], rows, 1))
        assert recall.answer(UNSENT, question_of({"party": {"B", "A"}}, "ASC")) == rows
        recall.note_put(UNSENT, [Unsent("A", 2)])
        assert recall.answer(UNSENT, question) is None
