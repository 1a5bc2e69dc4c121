"""A goal's estimate and interval, from those of the statistics that it is made of."""

import bisect
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from coordinator.inference.intervals import (
    RISK,
    Estimate,
    calls_for,
    estimate,
    smooth_quantiles,
    student,
)
from coordinator.problem.goals import Goals, Term
from coordinator.problem.tree import Node, slopes
from protocol import Floats, Ints, ProblemError

DRAWS = 4000
"""Simulated errors. They place an interval's end to within about 2% of its width."""
STRIDE = 0.05
"""The step of a path among the statistics, in standard errors."""


class Measure:
    """One term, as a cost or as G <= 0."""

    def __init__(self, term: Term, leaves: dict[Node, Any], calls: int) -> None:
        self._term, self._leaves, self._calls = term, leaves, calls
        self._nodes = nodes = term.tree.statistics
        self._parts = [estimate(n.op, Goals.sample(n, leaves, calls), n.number) for n in nodes]
        self._center = np.array([part.value for part in self._parts])
        self._scatter = np.column_stack([part.samples for part in self._parts]) - self._center
        self.value = float(self._at(self._center))
        self.samples = self.value + self._scatter @ self._slopes(self._center)
        self.size = abs(self._slopes(self._center)) @ abs(self._center)
        """Stands in for its range, where that sets a tolerance."""
        self.guessed = any(calls < calls_for(each.op, each.number) for each in nodes)

    def _place(self, statistics: Floats) -> dict[Node, Any]:
        return self._leaves | dict(zip(self._nodes, statistics.T, strict=True))

    def _at(self, statistics: Floats) -> Floats:
        return self._term.standard(self._place(statistics))

    def _slopes(self, statistics: Floats) -> Floats:
        return self._term.sign * slopes(self._term.tree, self._place(statistics), self._nodes)

    def resampled(self, picks: Ints) -> Floats:
        """Its value from each row of `picks`, which names some of the calls."""
        columns = [
            smooth_quantiles(Goals.sample(node, self._leaves, self._calls), picks, node.number)
            if node.op == "quantile"
            else part.samples[picks].mean(axis=1)
            for node, part in zip(self._nodes, self._parts, strict=True)
        ]
        return self._at(np.column_stack(columns))

    def check(self, where: str) -> None:
        """Refuse a value that has no bound."""
        for divisor in _divisors(self._term.tree):
            measure = Measure(Term("", divisor, "max"), self._leaves, self._calls)
            low, high = measure.interval(RISK)
            if not (low > 0 or high < 0):
                raise ProblemError(
                    f"{self._term.label} divides by {divisor.text}, which is near zero at {where}: "
                    f"it lies between {low:.3g} and {high:.3g}. Multiply the division out"
                )
        if not np.isfinite(self.value):
            self._term.refuse(dict(zip(self._nodes, self._center, strict=True)))

    def interval(self, risk: float) -> Floats:
        """It spans the term's range over a lone statistic's interval, and over each probability's:
        calls in which an event never came up show no scatter, and yet leave doubt."""
        found = [self._joint(risk) if len(self._parts) > 1 else [self.value]]
        for i, (node, part) in enumerate(zip(self._nodes, self._parts, strict=True)):
            if len(self._parts) == 1 or node.op == "prob":
                (low, high), reach = part.interval(risk), np.tile(self._center, (DRAWS, 1))
                reach[:, i] = np.linspace(low, high, DRAWS)
                found.append(self._at(reach))
        values = np.concatenate(found)
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])

    def _joint(self, risk: float) -> Floats:
        linear = student(self.samples, risk) - self.value
        if self._term.tree.is_linear:
            return self.value + linear
        _, widths, axes = np.linalg.svd(self._scatter, full_matrices=False)
        root = widths[:, None] * axes / np.sqrt(self._calls * (self._calls - 1))
        error, z = np.linalg.norm(root @ self._slopes(self._center)), special.ndtri(1 - risk / 2)
        stretches = abs(linear) / (z * error) if error else np.ones(2)
        ends = [self._end(root * k, side, risk) for k, side in zip(stretches, (-1, 1), strict=True)]
        return np.array([min(ends[0], self.value), max(ends[1], self.value)])

    def _end(self, root: Floats, side: int, risk: float) -> float:
        """Follow the steepest path, until the estimate would be a rare outcome of such a truth.

        Unlike the slopes alone, this holds at the bottom of a sum of squares.
        """
        path, farthest = [self._center], special.ndtri(1 - risk / 2) + np.sqrt(len(root)) + 1
        for _ in range(int(farthest / STRIDE)):
            slope = root @ self._slopes(path[-1])
            step = path[-1] + side * STRIDE * slope @ root / (np.linalg.norm(slope) or 1)
            if not side * (self._at(step) - self._at(path[-1])) > 0:
                break
            path.append(step)
        draws = np.random.default_rng(0).standard_normal((DRAWS // 2, len(root)))
        errors = np.vstack([draws, -draws]) @ root

        def is_rare(truth: Floats) -> bool:
            return bool(np.mean(side * (self._at(truth + errors) - self.value) <= 0) < risk / 2)

        return float(self._at(path[min(bisect.bisect(path, False, key=is_rare), len(path) - 1)]))


def _divisors(node: Node) -> list[Node]:
    """Those outside any statistic that hold one."""
    if not node.statistics or node.statistics == [node]:
        return []
    inverse = node.op == "**" and node.parts[1].op == "number" and node.parts[1].number < 0
    own = [node.parts[1]] if node.op == "/" else [node.parts[0]] * inverse
    return [each for part in node.parts for each in _divisors(part)] + [
        each for each in own if each.statistics
    ]


def measure(goals: Goals, values: Floats, x: Floats) -> tuple[Floats, dict[int, Measure]]:
    """Each call's share in each term, and a measure of each term that is no plain mean.

    `values` has the outputs of some calls that succeeded, at `x` or near it.
    """
    leaves, measures = goals.leaves(values, lambda: x), {}
    samples = goals.columns(values, lambda: np.tile(x, (len(values), 1)))[:, : len(goals.terms)]
    for i, term in enumerate(goals.terms):
        if _is_unbroken_rate(term, samples[:, i]):
            term = replace(term, tree=replace(term.tree, op="prob"))
        if not term.tree.is_linear or any(each.op == "prob" for each in term.tree.statistics):
            measures[i] = Measure(term, leaves, len(values))
            samples[:, i] = measures[i].samples
    return samples, measures


def _is_unbroken_rate(term: Term, standard: Floats) -> bool:
    """All 0 or all 1, under a limit between them: the other value may yet come up."""
    if term.tree.op != "mean" or not 0 < term.limit < 1:
        return False
    return any((standard == (each - term.limit) * term.sign).all() for each in (0, 1))


def summary(column: Floats) -> Estimate | None:
    """The mean of an output that no goal names, over the calls that gave it."""
    column = column[np.isfinite(column)]
    flag = np.isin(column, (0, 1)).all() and len(np.unique(column)) == 2
    return estimate("prob" if flag else "mean", column) if len(column) > 1 else None
