"""A result as tables and sentences, for the terminal and the notebook alike."""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from coordinator.problem import Problem
from coordinator.problem.limits import varied
from coordinator.report.prices import amount
from protocol.kinds import as_word

MOST_ROWS = 12
"""Of a ranking, and of the variables that are set side by side."""
Data = Mapping[str, Any]


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


Blocks = list[Table | str]


def _value(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else as_word(value)


def _range(ends: Sequence[float]) -> str:
    return "{:.6g} to {:.6g}".format(*ends)


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """A limit on one output, or on its mean, spread or quantile, has that output's unit.

    >>> [with_unit(k, {"wait": "min"}) for k in ("cvar(wait, 0.9) <= 3", "prob(wait > 3) <= 0.1")]
    ['cvar(wait, 0.9) <= 3 [min]', 'prob(wait > 3) <= 0.1']
    """
    bare = re.sub(r"\s*[<>=]=\s*[-+.\de]+$", "", name)
    inner = re.sub(r"^(?:mean|std|quantile|cvar)\(\s*([^,()]+?)\s*(?:,[^()]*)?\)$", r"\1", bare)
    unit = units.get(name) or units.get(bare) or units.get(inner)
    return f"{name} [{unit}]" if unit else name


def of_result(result: Data, problem: Problem) -> Blocks:
    space, units = problem.space, result["units"]
    variables = [
        [
            with_unit(name, units),
            _value(value),
            ", ".join(map(as_word, kind.choices)) or f"{a:g} to {b:g}",
        ]
        for (name, value), kind, a, b in zip(
            result["variables"].items(), space.kinds, space.lower, space.upper, strict=True
        )
    ]
    prices = ["", *(f"{price:.4g}" * bool(result["n_seq"]) for price in result["multipliers"])]
    named = [(o["name"], o, p) for o, p in zip(result["outputs"], prices, strict=False)]
    outputs = [
        [
            with_unit(name, units),
            _value(o["mean"]),
            _range(o["interval"]),
            o.get("holds") or "",
            price,
        ]
        for name, o, price in (*named, *((k, o, "") for k, o in result["tracked"].items()))
    ]
    blocks: Blocks = [
        Table(["variable", "value", "bounds"], variables),
        Table(["output", "mean", "95% interval", "holds", "price"], outputs),
        result["verdict"],
        *sentences(result),
    ]
    if result["alternatives"]:
        blocks += ["Other searches ended elsewhere:", of_alternatives(result)]
    return blocks


def of_alternatives(result: Data) -> Table:
    return _points(result["alternatives"], result["units"], "the answer")


def sentences(result: Data) -> list[str]:
    """The comparison with the baseline, the prices, and which variables matter."""
    found = (
        [_against(result)] if result.get("baseline") and result.get("improvement_interval") else []
    )
    found += result.get("prices", [])[:MOST_ROWS]
    ranked = [name for name, effect in result.get("importance", {}).items() if effect]
    if len(result.get("importance", ())) > 1 and ranked:
        found.append(f"The variables that matter, most first: {', '.join(ranked[:MOST_ROWS])}.")
        if others := [name for name in result["variables"] if name not in result["importance"]]:
            found[-1] += f" Not ranked, as choices or fixed: {', '.join(others[:MOST_ROWS])}."
    return found


def _against(result: Data) -> str:
    gain, (low, high) = result["improvement"], result["improvement_interval"]
    baseline, name = result["baseline"], result["outputs"][0]["name"]
    broken = ", ".join(each["name"] for each in baseline["outputs"] if each["holds"] == "no")
    note = f" The baseline breaks {broken}." * bool(broken)
    how, size = "better", amount(gain, low, high) + ", within the noise" * (low <= 0)
    if gain < 0:
        how, size = "worse", amount(-gain, -high, -low) + ", within the noise" * (high >= 0)
    return f"The answer's {name} is {how} than the baseline's by {size}.{note}"


def point_labels(points: Sequence[Data], problem: Problem) -> tuple[str, list[float]]:
    """What tells a frontier's or an evaluation's points apart, and its value at each."""
    if not problem.search.vary:
        return "point", list(range(1, len(points) + 1))
    ((name, values),) = problem.search.vary.items()
    assert problem.goal
    limit = problem.goal.limits[varied(problem)]
    return f"limit on {limit.output if name == str(limit) else name}", values


def of_points(points: Sequence[Data], problem: Problem) -> Blocks:
    first, (title, labels) = points[0], point_labels(points, problem)
    over = "the baseline" if first["baseline"] else "the first"
    table = _points(points, first["units"], over)
    rows = [[f"{label:g}", *row] for label, row in zip(labels, table.rows, strict=True)]
    blocks: Blocks = [Table([title, *table.headings], rows)]
    shared = shared_warnings(points)
    for label, each in zip(labels, points, strict=True):
        own = [each["verdict"]] * (each["feasible"] == "no")
        own += [text for text in each["warnings"] if text not in shared]
        blocks += [f"At {title} {label:g}: {' '.join(own)}"] * bool(own)
    return blocks


def shared_warnings(points: Sequence[Data]) -> list[str]:
    return [text for text in points[0]["warnings"] if all(text in e["warnings"] for e in points)]


def _points(points: Sequence[Data], units: Mapping[str, str], over: str) -> Table:
    first = points[0]
    names, compared = [*first["variables"]][:MOST_ROWS], first.get("improvement_interval")
    headings = [with_unit(name, units) for name in (*names, first["outputs"][0]["name"])]
    rows = []
    for each in points:
        rows.append([*(_value(each["variables"][name]) for name in names)])
        rows[-1] += [amount(each["fun"], *each["fun_interval"]), each["feasible"]]
        ends = each.get("improvement_interval")
        rows[-1] += [amount(each["improvement"], *ends) if ends else ""] * bool(compared)
    return Table([*headings, "feasible", *[f"gain over {over}"] * bool(compared)], rows)


def as_text(blocks: Blocks) -> str:
    lines = []
    for block in blocks:
        if isinstance(block, str):
            lines.append(block)
            continue
        rows = [block.headings, *block.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        for name, *cells in rows:
            lines.append("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip())
        lines.append("")
    return "\n".join(lines).rstrip()


def as_html(blocks: Blocks) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    parts = (
        f"<p>{html.escape(each)}</p>"
        if isinstance(each, str)
        else f"<table><thead>{row('th', each.headings)}</thead>"
        f"<tbody>{''.join(row('td', cells) for cells in each.rows)}</tbody></table>"
        for each in blocks
    )
    # A notebook would take the text between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
