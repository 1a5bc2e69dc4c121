"""What a search has to say when it ends, beside its answer."""

import functools

import numpy as np

from coordinator.methods.adaptive import settings, settling
from coordinator.methods.adaptive.landscape import Landscape
from coordinator.methods.adaptive.model.rows import WHITE
from coordinator.methods.adaptive.races.race import Race
from coordinator.methods.adaptive.search import Search
from coordinator.methods.adaptive.surrogates import Wrapped
from coordinator.methods.base import Outcome

MOST_NAMED = 8


def outcome(search: Search, race: Race) -> Outcome:
    assert search.plan
    search.answer.back_off(search.known, search.goals, search.trust.first)
    last, task = search.iterate(0), search.task
    around = search.plan.model, search.known, search.ledger.point, last.x, task.region
    landscape = functools.partial(Landscape, *around, search.goals.units)
    advice = functools.partial(_advice, search, race)
    return Outcome(
        last,
        advice,
        _findings(search, race),
        search.variant,
        lambda: Wrapped(landscape()),
        _ceiling(search),
    )


def _advice(search: Search, race: Race) -> str | None:
    assert search.plan
    free, trust = search.task.region.free, search.trust
    if unseen := _unseen(search, trust.plateaus.blind > search.known.calls / 3):
        return unseen
    if search.plan.model.flat:
        return "a broken constraint never changed, so start where it sometimes holds"
    if search.answer.fell_back:
        return "it went back to a point that had seemed to pass a 0/1 limit, so give it more budget"
    if search.answer.wary:
        return (
            "large losses or failures came near where the search ended, and their chance is known "
            "only roughly. State it as a constraint, or give the run more budget"
        )
    if race.hasty:
        return "a rival search was dropped while it still gained fast, so give it more budget"
    if _unraced(search):
        return "it did not search with every choice, so give it more budget"
    if search.idle_rounds > 1:
        return None
    advice = settling.advice(search.ledger, search.plan, free, trust.first, search.known.calls)
    model, inside = search.plan.model, trust.gaps(search.answer.point[free]).min(axis=0) > 0
    unshared = model.noise[WHITE, 0] > settings.SMALL * model.variance[0]
    return advice or _unseen(search, trust.plateaus.drowned & inside & unshared)


def _unseen(search: Search, which: np.ndarray) -> str | None:
    names = list(dict.fromkeys(search.task.names[i] for i in search.task.region.free[which]))
    named = ", ".join(names[:MOST_NAMED]) + ", ..." * (len(names) > MOST_NAMED)
    why = "the simulator may ignore or round it, or be flat there"
    text = f"at times no output changed when {named} moved, or too little to tell, so {why}"
    return text if names else None


def _ceiling(search: Search) -> float:
    """The most that the start may cost, if the search holds that it has done better."""
    ledger = search.ledger
    return ledger.ceiling if ledger.gain > 0 and not search.goals.aims.composites else np.inf


def _unraced(search: Search) -> str:
    """The variables whose choices had no searches of their own, though other settings matter."""
    region = search.task.region
    groups = [g for g in region.lattice.groups if g.start in region.free] if region.lattice else []
    others = sum(group.stop - group.start for group in groups) < len(region.free)
    return ", ".join(search.task.names[group.start] for group in groups if others)


def _findings(search: Search, race: Race) -> list[str]:
    found = []
    if probed := _unraced(search):
        found.append(
            f"The choices of {probed} were compared near the answer alone. Another might win with "
            "other settings, and a larger budget gives each a search of its own."
        )
    if race.lost:
        found.append("With some choices or starts no call succeeded, so the run dropped them.")
    if search.edge > settings.SIGNIFICANT * search.known.fails_by_chance:
        if np.isnan(np.concatenate([each.values[:, 0] for each in search.known.rounds])).any():
            found.append(
                "Calls fail in part of the space. The run treated that as a constraint, and ended "
                "where they had succeeded."
            )
        if search.goals.most < np.inf:
            found.append(
                "The objective jumps in part of the space, as a penalty does. The run treated that "
                "as a constraint."
            )
    return found
