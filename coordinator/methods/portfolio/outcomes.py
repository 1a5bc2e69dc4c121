"""A finisher's own report, joined with what the race has to add."""

from coordinator.methods.base import Outcome
from coordinator.methods.portfolio.entrants import free_choice_groups
from coordinator.methods.portfolio.race import Entrant, Race
from coordinator.methods.task import Task


def outcome_of(entrant: Entrant, race: Race) -> Outcome:
    """End the entrant's search, and say what bears on trusting its answer."""
    report = entrant.search.finish()
    unraced = _unraced_choices(entrant.task)

    def advice() -> str | None:
        if report.obstacle:
            return report.obstacle
        if race.dropped_promising:
            return "a rival search was dropped while it still gained fast, so give it more budget"
        if unraced:
            return "it did not search with every choice, so give it more budget"
        return report.shortfall()

    findings = []
    if unraced:
        findings.append(
            f"The choices of {', '.join(unraced)} were compared near the answer alone. Another "
            "might win with other settings, and a larger budget gives each a search of its own."
        )
    if race.dropped_failing:
        findings.append("With some choices or starts no call succeeded, so the run dropped them.")
    findings += report.findings
    return Outcome(report.last, advice, findings, entrant.variant, report.surrogate, report.ceiling)


def _unraced_choices(task: Task) -> list[str]:
    """The variables whose choices had no searches of their own, though other settings matter."""
    groups = free_choice_groups(task.region)
    choice_coordinates = sum(group.stop - group.start for group in groups)
    if choice_coordinates == len(task.region.free):
        return []
    return [task.names[group.start] for group in groups]
