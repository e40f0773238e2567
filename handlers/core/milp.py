"""Integer programs, solved by HiGHS and re-checked in whole numbers.

HiGHS computes in floating point, within tolerances. Nothing it returns is used until every
constraint holds exactly.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from handlers.core.solving import Solution as Solution
from handlers.core.solving import seconds_left, solved

Terms = Mapping[int, int]
"""A linear expression: the coefficient of each column, by the column's number."""
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.5,  # Objectives are whole numbers, so this proves the optimum.
    "mip_feasibility_tolerance": 1e-9,
    # We start it from a good solution. Its own search for one costs more than the proof.
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
}


class _Row(NamedTuple):
    terms: Terms
    low: int | None
    high: int | None


def value_of(terms: Terms, values: Sequence[int]) -> int:
    return sum(factor * values[column] for column, factor in terms.items())


class Program:
    """A mixed-integer linear program. A column is a variable, and a row is a constraint."""

    def __init__(self, presolve: bool = True) -> None:
        """Turn off `presolve` for a large program that is nearly a network: it only costs time."""
        self.presolve = presolve
        self._bounds: list[tuple[int, int]] = []
        self.branches: list[int] = []
        self._rows: list[_Row] = []
        self._switches: dict[int, int] = {}

    @property
    def size(self) -> int:
        return len(self._bounds)

    def between(self, low: int, high: int, branch: bool = True) -> int:
        """Adds a column with these bounds, and returns its number.

        Without `branch`, HiGHS treats it as continuous, which is many times faster. Use that for a
        column that comes out whole anyway; the exact check still demands it.
        """
        self._bounds.append((low, high))
        self.branches.append(int(branch))
        return self.size - 1

    def zero_or_between(self, low: int, high: int, branch: bool = True) -> int:
        """Adds a column that is either 0 or within the bounds, as for a bid with a minimum."""
        column = self.between(0, high, branch)
        if low > 1:
            self.require({column: 1, self.switch(column): -low}, low=0)
        return column

    def switch(self, column: int) -> int:
        """The number of a binary column that is 1 exactly when `column` is above 0."""
        if column not in self._switches:
            on = self._switches[column] = self.between(0, 1)
            self.require({column: 1, on: -self._bounds[column][1]}, high=0)
            self.require({column: 1, on: -1}, low=0)
        return self._switches[column]

    def require(self, terms: Terms, low: int | None = None, high: int | None = None) -> None:
        """Adds the constraint `low <= terms <= high`. None leaves a side open."""
        self._rows.append(_Row({c: factor for c, factor in terms.items() if factor}, low, high))

    def complete(self, values: Mapping[int, int]) -> list[int]:
        """The values of all columns, given those of the columns that are not switches."""
        switched = {on: int(values[column] > 0) for column, on in self._switches.items()}
        return [switched[c] if c in switched else values[c] for c in range(self.size)]

    def holds(self, values: Sequence[int]) -> bool:
        """Whether the values meet every bound and constraint, checked in whole numbers."""
        sums = ((value_of(row.terms, values), row) for row in self._rows)
        return all(
            low <= v <= high for v, (low, high) in zip(values, self._bounds, strict=True)
        ) and all(
            (row.low is None or row.low <= total) and (row.high is None or total <= row.high)
            for total, row in sums
        )

    def is_at_its_limit(self, objective: Terms, values: Sequence[int]) -> bool:
        """Whether a single constraint already proves that `values` minimise the objective."""
        raised = {column: -factor for column, factor in objective.items() if factor}
        reached = value_of(raised, values)
        return any(row.high == reached and row.terms == raised for row in self._rows)

    def minimise(
        self,
        objectives: Sequence[Terms],
        fill_first: Sequence[int],
        seconds: float,
        fallback: list[int],
    ) -> Solution:
        """Minimises each objective in turn, without making the earlier ones worse.

        `fallback` is a feasible solution to start from. Ties go to the columns of `fill_first`: the
        first is made as large as it can be, and so on. `seconds` is the time for all solver runs of
        the input together, as `solving.solved` explains.
        """
        if not self.size:
            return Solution([], True)

        def minimised(*_: object) -> Solution:
            solver = _Solver(self, self._bounds, self._rows, seconds, fallback)
            for objective in objectives:
                solver.keep_best(objective)
            solver.fill(fill_first)
            return Solution(solver.best, solver.is_proven)

        problem = (self._bounds, self.branches, self._rows, objectives, fill_first, fallback)
        return solved(minimised, *problem, seconds=seconds)


def warm_up() -> Solution:
    """Loads HiGHS and solves a small problem, so that the first real auction need not wait."""
    program, sizes = Program(), (44, 82, 107, 26, 75, 40, 136, 125, 130, 63, 34, 17)
    taken = {program.between(0, 1): size for size in sizes}
    program.require(taken, low=sum(sizes) // 2)
    costs = {column: size * (200 + 37 * column % 90) for column, size in taken.items()}
    return program.minimise([costs], [], seconds=1, fallback=[1] * len(sizes))


class _Solver:
    """One HiGHS instance, with the best solution that has passed the exact check."""

    def __init__(
        self,
        program: Program,
        bounds: list[tuple[int, int]],
        rows: list[_Row],
        seconds: float,
        best: list[int],
    ) -> None:
        import highspy  # It takes 0.1 s to load, which `check` should not pay.

        self.program, self.bounds, self.seconds = program, list(bounds), seconds
        self.best, self.is_proven = best, True
        self.kept: list[tuple[Terms, int]] = []
        self.optimal, self.infinity = highspy.HighsModelStatus.kOptimal, highspy.kHighsInf
        untyped: Any = highspy
        self.highs = untyped.Highs()
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        if not program.presolve:
            self.highs.setOptionValue("presolve", "off")
        self.columns = list(range(len(bounds)))
        self.highs.addVars(len(bounds), *zip(*bounds, strict=True))
        self.highs.changeColsIntegrality(len(bounds), self.columns, program.branches)
        for row in rows:
            self._add(row)

    def _add(self, row: _Row) -> None:
        low = -self.infinity if row.low is None else row.low
        high = self.infinity if row.high is None else row.high
        self.highs.addRow(low, high, len(row.terms), list(row.terms), list(row.terms.values()))

    def _improve(self, objective: Terms) -> None:
        left = seconds_left(self.seconds - self.highs.getRunTime())
        if left <= 0 or not self.is_proven:
            self.is_proven = False
            return
        self.highs.setOptionValue("time_limit", left)
        costs = [objective.get(column, 0) for column in self.columns]
        self.highs.changeColsCost(len(costs), self.columns, costs)
        self.highs.setSolution(len(costs), self.columns, self.best)
        self.highs.run()
        solution = self.highs.getSolution()
        found = [round(value) for value in solution.col_value]
        is_sound = (
            solution.value_valid
            and self.program.holds(found)
            and all(value_of(terms, found) <= most for terms, most in self.kept)
        )
        if is_sound and value_of(objective, found) < value_of(objective, self.best):
            self.best = found
        self.is_proven = is_sound and self.highs.getModelStatus() == self.optimal

    def keep_best(self, objective: Terms) -> None:
        """Minimises the objective, and adds a constraint that keeps it at that value."""
        if not self.program.is_at_its_limit(objective, self.best):
            self._improve(objective)
        most = value_of(objective, self.best)
        self.kept.append((objective, most))
        self._add(_Row(objective, None, most))

    def _fix(self, column: int) -> None:
        value = self.best[column]
        self.kept.append(({column: -1}, -value))
        self.highs.changeColBounds(column, value, value)

    def fill(self, order: Sequence[int]) -> None:
        """Maximises each column in turn, and fixes it.

        Usually none of the columns at 0 can be raised, which one solver run shows for all of them.
        """
        at = 0
        while at < len(order) and self.is_proven:
            empty = [c for c in order[at:] if self.best[c] == 0 and self.bounds[c][1] > 0]
            if empty:
                self._improve(dict.fromkeys(empty, -1))
                if not any(self.best[column] for column in empty):
                    for column in empty:
                        self.bounds[column] = (0, 0)
                        self._fix(column)
            while at < len(order):
                column, at = order[at], at + 1
                must_solve = self.best[column] < self.bounds[column][1]
                if must_solve:
                    self._improve({column: -1})
                self._fix(column)
                if must_solve:
                    break
