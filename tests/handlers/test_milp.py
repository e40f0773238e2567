"""An objective that a row already holds at its best needs no search."""

from itertools import compress, product

import pytest

from handlers.core.milp import Program, warm_up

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


def test_warming_up_finds_the_cheapest_choice():
    sizes = (44, 82, 107, 26, 75, 40, 136, 125, 130, 63, 34, 17)
    costs = [size * (200 + 37 * n % 90) for n, size in enumerate(sizes)]
    choices = product((0, 1), repeat=len(sizes))
    enough = (one for one in choices if sum(compress(sizes, one)) >= sum(sizes) // 2)
    values, is_proven = warm_up()
    assert is_proven
    assert sum(compress(costs, values)) == min(sum(compress(costs, one)) for one in enough)
