"""The result that users hold: SciPy's, which also shows itself, plots and lists its calls."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from coordinator.journal import History
from coordinator.journal.export import calls_frame
from coordinator.problem import Problem
from coordinator.problem.record import from_record
from coordinator.report import summary
from coordinator.report.view import stored_goals
from coordinator.tables import counted, finite

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ARRAYS = "x", "multipliers", "linear_multipliers", "constraints", "fun_interval", "round_seconds"
_PAIRS = "constraint_intervals", "multiplier_intervals"


class Result(OptimizeResult):
    """docs/reference.md describes its keys, which are attributes too."""

    _history: History

    def __init__(self, data: dict[str, Any], history: History) -> None:
        arrays = {key: np.array(data[key], float) for key in _ARRAYS if key in data}
        pairs = {key: np.array(data[key], float).reshape(-1, 2) for key in _PAIRS if key in data}
        super().__init__(data | arrays | pairs)
        object.__setattr__(self, "_history", history)

    def __dir__(self) -> list[str]:
        return [*self, "plot", "to_dataframe"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (dict(self), self._history)

    @property
    def _problem(self) -> Problem:
        return from_record(self._history.header["problem"])

    def _blocks(self) -> summary.Blocks:
        ending = f"{self['ending']} It took {counted(self['nfev'], 'call')}."
        return [*summary.of_result(self, self._problem), ending, *self["warnings"]]

    def __repr__(self) -> str:
        return summary.as_text(self._blocks())

    def _repr_html_(self) -> str:
        return summary.as_html(self._blocks())

    def plot(self) -> "Figure":
        """Each goal by round, and its slices through the answer."""
        from coordinator.report.plots import run_figure

        return run_figure(self)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each call of the run."""
        return calls_frame(self._history)


class Results(list[Result]):
    """One for each value of a frontier's limit, or for each point that was evaluated."""

    def _blocks(self) -> summary.Blocks:
        return [*summary.of_points(self, self[0]._problem), *summary.shared_warnings(self)]

    def __repr__(self) -> str:
        return summary.as_text(self._blocks()) if self else "[]"

    def _repr_html_(self) -> str:
        return summary.as_html(self._blocks()) if self else ""

    def plot(self) -> "Figure":
        """The objective against the limit, or at each point."""
        from coordinator.report.plots import points_figure

        return points_figure(self, self[0]._problem)


def as_result(data: dict[str, Any], history: History) -> Result:
    """Keys that an older release did not store get their empty values."""
    status = 0 if data["success"] else 2 if data["feasible"] == "no" else 99
    empty: dict[str, Any] = {
        **{key: {} for key in ("tracked", "options", "units", "importance")},
        **{key: {} for key in ("sensitivity", "sensitivity_intervals")},
        **{key: [] for key in ("alternatives", "prices", "slices")},
        **dict.fromkeys(("pilot", "baseline", "points", "improvement", "improvement_interval")),
        "multiplier_intervals": [[None, None]] * len(data["multipliers"]),
        "reused_calls": 0,
        "ending": f"Finished after {counted(data['n_seq'], 'round')}.",
        "status": status,
    }
    whole = empty | data | {"history": _rounds(history)}
    whole["alternatives"] = [
        OptimizeResult(e | {"x": np.array(e["x"])}) for e in whole["alternatives"]
    ]
    return Result(whole, history)


def answers(result: Result) -> Result | Results:
    """Its points, each as a whole result, if it has several."""
    if not result["points"]:
        return result
    found = Results()
    for i, each in enumerate(result["points"]):  # The stored rounds follow the first.
        own = {"points": None, "history": result["history"] * (not i)}
        found.append(Result({**result, **each, **own}, result._history))
    return found


def _rounds(history: History) -> list[dict[str, Any]]:
    """A row for each round of the search: the answer so far, and the means over its probes."""
    problem, rows = from_record(history.header["problem"]), list[dict[str, Any]]()
    goals, calls, seconds = stored_goals(problem, history), 0, 0.0
    for count, step in enumerate(history.steps, 1):
        assert goals
        calls, seconds = calls + step["n_orc"], seconds + step["timing"]["wall"]
        means = goals.in_own_units(np.array(step["levels"])).tolist()
        rows.append({"round": count, "calls": calls, "seconds": seconds, "fun": means[0]})
        rows[-1]["variables"] = problem.by_name(np.array(step["x"]))
        rows[-1]["outputs"] = {t.label: mean for t, mean in zip(goals.terms, means, strict=True)}
    return finite(rows)


def to_json(result: Any) -> str:
    return json.dumps(result, indent=2, default=lambda array: finite(array.tolist())) + "\n"
