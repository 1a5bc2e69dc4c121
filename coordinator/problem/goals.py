"""A problem's goals, as columns of each call and functions of their statistics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from coordinator.methods.aims import Aims, Composite, Statistic
from coordinator.problem.tree import Node, evaluate, mean_of, named, slopes
from protocol import Floats, Kind, ProblemError


@dataclass(frozen=True)
class Term:
    """The objective or one constraint."""

    label: str
    tree: Node
    side: str
    """One of minimize, maximize, max, min and equal."""
    limit: float = 0.0

    @property
    def sign(self) -> float:
        return -1.0 if self.side in ("maximize", "min") else 1.0

    def standard(self, leaves: dict[Node, Any]) -> Any:
        """As a cost, or as G <= 0."""
        return (evaluate(self.tree, leaves) - self.limit) * self.sign

    def refuse(self, statistics: dict[Node, Any]) -> NoReturn:
        where = ", ".join(f"{node.text} = {value:.3g}" for node, value in statistics.items())
        raise ProblemError(
            f"{self.label} has no value where {where}: it divides by a mean near zero, or takes "
            "the root or the logarithm of a negative one. Restate it, or start elsewhere"
        )


class Variables:
    """The variables that some trees name, as numbers."""

    def __init__(self, names: Sequence[str], kinds: Sequence[Kind], trees: list[Node]) -> None:
        used = {name for tree in trees for name in tree.names}
        self.places = {named(name): i for i, name in enumerate(names) if name in used}
        self._choices = {i: kinds[i].choices for i in self.places.values() if kinds[i].choices}
        for i, choices in self._choices.items():
            if any(isinstance(each, str) for each in choices):
                raise ProblemError(
                    f"the choices of {names[i]!r} are not numbers, so it cannot stand in an "
                    "expression. Have the simulator return what depends on it"
                )

    def at(self, x: Floats) -> dict[Node, Any]:
        return {
            node: np.array(self._choices[i], float)[x[..., i].astype(int)]
            if i in self._choices
            else x[..., i]
            for node, i in self.places.items()
        }


class Goals:
    """A method's rows are the terms, and then the other side of each equality."""

    def __init__(
        self, terms: list[Term], outputs: Sequence[str], names: Sequence[str], kinds: Sequence[Kind]
    ) -> None:
        self.terms, self.outputs = terms, outputs
        others = [name if name not in outputs else "" for name in names]
        self.variables = Variables(others, kinds, [term.tree for term in terms])
        self._equalities = [i for i, term in enumerate(terms) if term.side == "equal"]
        self._signs, self._limits = np.array([(term.sign, term.limit) for term in terms]).T
        self._chances = {i: found for i, term in enumerate(terms) if (found := _chance(term))}
        self._curved = [i for i, term in enumerate(terms) if not term.tree.is_linear]
        self._composites = {
            i: [self._chances[i]] if i in self._chances else terms[i].tree.statistics
            for i in sorted({*self._curved, *self._chances})
        }
        every = (each for group in self._composites.values() for each in group)
        self._sampled = list(dict.fromkeys(each.parts[0] for each in every))
        means = list(map(mean_of, outputs))
        bare = [term.tree for term in terms] == means and not self._equalities
        self._unchanged = bare and not self._limits.any() and (self._signs > 0).all()

    def in_own_units(self, standard: Floats) -> Floats:
        """Rows [F, G_1, ..., G_m] as the values of what they measure."""
        return standard * self._signs + self._limits

    def prices(self, multipliers: Floats) -> Floats:
        """One for each constraint. An equality's is what raising its target by one would gain."""
        prices = multipliers[: len(self.terms) - 1].copy()
        prices[[i - 1 for i in self._equalities]] -= multipliers[len(prices) :]
        return prices

    def price_intervals(self, ends: Floats) -> Floats:
        """From a row of two ends for each multiplier."""
        found = ends[: len(self.terms) - 1].clip(0)
        sides = [i - 1 for i in self._equalities]
        found[sides] = ends[sides] - ends[len(found) :, ::-1]
        return found

    def leaves(self, values: Floats, points: Callable[[], Floats]) -> dict[Node, Any]:
        """Each name's value in each call."""
        found = self.variables.at(points()) if self.variables.places else {}
        return found | {named(name): values[:, i] for i, name in enumerate(self.outputs)}

    @staticmethod
    def sample(statistic: Node, leaves: dict[Node, Any], calls: int) -> Floats:
        found = np.broadcast_to(evaluate(statistic.parts[0], leaves), calls)
        for odd in found[np.isfinite(found) & (found != 0) & (found != 1)][
            : statistic.op == "prob"
        ]:
            inner = statistic.parts[0].text
            raise ProblemError(
                f"{inner} was {odd:g}, but prob needs a condition, as in {inner} > 0"
            )
        return found

    def columns(self, values: Floats, points: Callable[[], Floats]) -> Floats:
        """What a method gets of the simulator's outputs. A failed call is a row of NaN."""
        if self._unchanged:
            return values
        leaves, n = self.leaves(values, points), len(values)
        found = np.zeros((n, len(self.terms) + len(self._equalities) + len(self._sampled)))
        for i, term in enumerate(self.terms):
            if i not in self._curved:
                samples = {each: self.sample(each, leaves, n) for each in term.tree.statistics}
                found[:, i] = term.standard(leaves | samples)
            elif chance := self._chances.get(i):
                found[:, i] = (self.sample(chance, leaves, n) > 0) - (1 - chance.number)
        rows = len(self.terms) + len(self._equalities)
        found[:, len(self.terms) : rows] = -found[:, self._equalities]
        for column, tree in enumerate(self._sampled, rows):
            found[:, column] = evaluate(tree, leaves)
        failed = np.isnan(values[:, 0])
        for call, column in np.argwhere(~np.isfinite(found) & ~failed[:, None])[:1]:
            tree = self.terms[column].tree if column < rows else self._sampled[column - rows]
            where = ", ".join(f"{name} = {leaves[named(name)][call]:g}" for name in tree.names)
            raise ProblemError(f"{tree.text} is {found[call, column]} in a call with {where}")
        found[failed] = np.nan
        return found

    def aims(self, decode: Callable[[Floats], Floats]) -> Aims:
        """`decode` gives the user's values at a method's points."""
        sides = [
            *((i, 1.0) for i in range(len(self.terms))),
            *((i, -1.0) for i in self._equalities),
        ]
        composites = [
            self._composite(row, i, sign, decode)
            for row, (i, sign) in enumerate(sides)
            if i in self._composites
        ]
        opposites = [(i, row, 0.0) for row, i in enumerate(self._equalities, len(self.terms))]
        floors = {t.tree: (i, t.limit) for i, t in enumerate(self.terms) if t.side == "min"}
        for i, term in enumerate(self.terms):
            if term.side == "max" and term.tree in floors and i not in self._chances:
                j, floor = floors[term.tree]
                opposites.append((i, j, max(0, term.limit - floor)))
        known = [row for row, (i, _) in enumerate(sides) if i and not self.terms[i].tree.statistics]
        return Aims(len(sides), tuple(composites), tuple(known), tuple(opposites))

    def _composite(
        self, row: int, i: int, sign: float, decode: Callable[[Floats], Floats]
    ) -> Composite:
        nodes, term, rows = self._composites[i], self.terms[i], len(self.terms)
        chance = term.tree.op if i in self._chances else None
        term = Term(term.label, nodes[0], "max") if chance else term

        def leaves(statistics: Floats, points: Floats) -> dict[Node, Any]:
            return self.variables.at(decode(points)) | dict(zip(nodes, statistics.T, strict=True))

        first = rows + len(self._equalities)
        statistics = [
            Statistic(
                n.op.replace("prob", "mean"), first + self._sampled.index(n.parts[0]), n.number
            )
            for n in nodes
        ]
        return Composite(
            row,
            tuple(statistics),
            lambda s, u: sign * term.standard(leaves(s, u)),
            lambda s, u: sign * term.sign * slopes(term.tree, leaves(s, u), nodes),
            lambda s: term.refuse(dict(zip(nodes, s, strict=True))),
            chance,
        )


def _chance(term: Term) -> Node | None:
    """The quantile that is at most 0 where a limit on a quantile or a probability holds."""
    tree, below = term.tree, term.side == "max"
    if term.side not in ("max", "min") or tree.op not in ("quantile", "prob"):
        return None
    if tree.op == "quantile":
        sides, rises = (tree.parts[0], Node("number", number=term.limit)), below
        level = tree.number if below else 1 - tree.number
    elif tree.parts[0].op in ("<", "<=", ">", ">=") and 0 < term.limit < 1:
        sides, rises = tree.parts[0].parts, tree.parts[0].op.startswith(">") == below  # type: ignore[assignment]
        level = 1 - term.limit if below else term.limit
    else:
        return None
    high, low = sides if rises else sides[::-1]
    gap = Node("sum", (high, Node("neg", (low,))), text=tree.parts[0].text)
    return Node("quantile", (gap,), number=level)
