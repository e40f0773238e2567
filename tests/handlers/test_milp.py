"""An objective that a row already holds at its best needs no search."""

import pytest

from handlers.core.milp import Program

MOST = {0: -1, 1: -1}


@pytest.fixture
def program():
    program = Program()
    program.require({program.between(0, 4): 1, program.between(0, 4): 1}, high=5)
    return program


def test_only_a_full_row_with_the_objectives_own_terms_is_its_limit(program):
    assert program.is_at_its_limit(MOST, [1, 4])
    assert not program.is_at_its_limit(MOST, [1, 3])
    assert not program.is_at_its_limit({0: -5}, [1, 4])


@pytest.mark.parametrize("start", [[1, 3], [1, 4]])
def test_the_optimum_is_the_same_from_the_limit_and_from_below_it(program, start):
    assert program.minimise([MOST, {0: 1, 1: 2}], (), 10, start) == ([4, 1], True)
