"""What a result means, in sentences: its gain over the baseline, its prices and its ranking."""

from coordinator.report.estimates import format_estimate
from coordinator.result_fields import Interval, PointRecord, ResultRecord

MAX_LISTED = 12
"""The most prices, and the most names of variables, that are listed. A reader skips a longer list,
and the result holds them all."""


def describe_findings(result: ResultRecord) -> list[str]:
    """Return the sentences that the result has the data for. A run may have none of them."""
    sentences = []

    baseline = result.get("baseline")
    gain = result.get("improvement")
    gain_interval = result.get("improvement_interval")
    if baseline and gain_interval:
        assert gain is not None
        objective_name = result["outputs"][0]["name"]
        sentences.append(_compare_with_baseline(objective_name, gain, gain_interval, baseline))

    sentences.extend(result.get("prices", [])[:MAX_LISTED])

    importance = result.get("importance", {})
    if len(importance) > 1 and any(importance.values()):
        sentences.append(_describe_ranking(importance, list(result["variables"])))
    return sentences


def _compare_with_baseline(
    objective_name: str, gain: float, gain_interval: Interval, baseline: PointRecord
) -> str:
    """Say by how much the answer is better or worse, and which constraints the baseline breaks."""
    low, high = gain_interval
    if gain < 0:
        comparison = "worse"
        difference = format_estimate(-gain, -high, -low)
        is_within_noise = high >= 0
    else:
        comparison = "better"
        difference = format_estimate(gain, low, high)
        is_within_noise = low <= 0
    if is_within_noise:
        difference += ", within the noise"
    text = f"The answer's {objective_name} is {comparison} than the baseline's by {difference}."

    broken = [goal["name"] for goal in baseline["outputs"] if goal["holds"] == "no"]
    if broken:
        text += f" The baseline breaks {', '.join(broken)}."
    return text


def _describe_ranking(importance: dict[str, float], variable_names: list[str]) -> str:
    """Name the variables that have an effect. `importance` has the largest effect first."""
    ranked = [name for name, effect in importance.items() if effect]
    text = f"The variables that matter, most first: {', '.join(ranked[:MAX_LISTED])}."

    unranked = [name for name in variable_names if name not in importance]
    if unranked:
        text += f" Not ranked, as choices or fixed: {', '.join(unranked[:MAX_LISTED])}."
    return text
