"""Which outputs a goal reads. `total-cost` may be one or two: the simulator's answer tells."""

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import replace

from coordinator.problem.expression import parse
from coordinator.problem.tree import STATISTICS
from protocol import Goal, Limit, ProblemError, RunWarning, SimulatorSpec, UnknownOutput
from protocol.errors import suggest

_LIKE_A_NAME = re.compile(r"-?\w+([-/.]\w+)*")
_LIKE_CODE = re.compile(
    rf"__\w*\(|\.__|\*\*|\s[-+*/]\s*($|[*/)])|\b({'|'.join(STATISTICS)})\(|.{{200}}", re.DOTALL
)


def _parses(text: str) -> bool:
    try:
        return bool(parse(text))
    except ProblemError:
        return False


class Naming:
    def __init__(self, goal: Goal, spec: SimulatorSpec) -> None:
        self._variables, self._given = spec.variables, spec.outputs or ()
        self._declared = bool(spec.kinds)
        self.known = [limit for limit in goal.limits if self._is_known(limit)]
        """The limits on variables alone."""
        others = [limit.output for limit in goal.limits if limit not in self.known]
        self._texts = [goal.objective, *others] if goal.objective else others
        for text in (each for each in goal.texts if each not in self._given and _parses(each)):
            for statistic in parse(text).statistics:
                if {*statistic.names} <= {*self._variables} and (
                    self._declared or text != goal.objective
                ):
                    raise ProblemError(
                        f"{statistic.text} names no output, so nothing in it is random"
                    )
        self._has_expressions = self._declared or any(limit.name for limit in goal.limits)
        for text in self._texts:  # What cannot be an output's name is refused at once.
            unpaired = text.count("(") != text.count(")")
            if text not in self._given and (unpaired or _LIKE_CODE.search(text)):
                parse(text)
        if others and not goal.objective:
            raise ProblemError(
                f"constraints on outputs, like {others[0]!r}, need an objective that names one too"
            )

    def _is_known(self, limit: Limit) -> bool:
        if limit.output in self._given or not _parses(limit.output):
            return False
        surely = limit.name or self._declared or not _LIKE_A_NAME.fullmatch(limit.output)
        return bool(surely) and {*parse(limit.output).names} <= {*self._variables}

    def _outputs(self, is_name: Callable[[str], object]) -> tuple[str, ...]:
        names = []
        for text in self._texts:
            if is_name(text):
                names.append(text)
            else:
                names += [name for name in parse(text).names if name not in self._variables]
        if not names:
            raise ProblemError("the objective and the constraints name no output of the simulator")
        return tuple(dict.fromkeys(names))

    def certain(self) -> tuple[str, ...]:
        """The outputs if every text is plainly a name, or else none."""
        plain = all(text.isidentifier() and text not in self._variables for text in self._texts)
        return tuple(dict.fromkeys(self._texts)) if plain else ()

    def likely(self) -> tuple[str, ...]:
        """For a driver or a client that must be told before any call."""
        return self._readings()[0]

    def among(self, offered: Collection[str], source: str = "the simulator") -> tuple[str, ...]:
        """The outputs that are read of those that the simulator names."""
        for text in self._texts:
            if text not in offered and not _parses(text) and _LIKE_A_NAME.match(text):
                try:
                    parse(text)
                except ProblemError as error:
                    raise UnknownOutput(
                        f"{source} has no {text!r} ({suggest(text, offered)}), "
                        f"and it is no expression: {error}"
                    ) from None
        outputs = self._outputs(offered.__contains__)
        for name in outputs:
            if name not in offered:
                whole = [t for t in self._texts if _LIKE_A_NAME.fullmatch(t) and name in t]
                name = whole[0] if whole and not {*parse(whole[0]).names} & {*offered} else name
                raise UnknownOutput(
                    f"{source} has no {name!r}, and no variable has that name; "
                    f"{suggest(name, [*offered, *self._variables])}"
                )
        self.refuse_clashes(offered)
        return outputs

    def refuse_clashes(self, offered: Collection[str]) -> None:
        """A simulator may echo a variable, as long as no expression could mean either."""
        for text in (*self._texts, *(limit.output for limit in self.known)):
            stated = self._declared or text not in self._texts
            names = [text] * stated if text in offered else parse(text).names
            for name in names:
                if name in offered and name in self._variables:
                    raise ProblemError(
                        f"{name!r} is both a variable and an output, so {text!r} could mean "
                        "either. Rename one of them"
                    )

    def by_position(self, count: int) -> tuple[str, ...]:
        """The names of `count` outputs that come as a sequence: those of the text, in order."""
        readings = self._readings()
        fitting = [each for each in readings if len(each) == count]
        if not fitting:
            raise UnknownOutput(
                f"the simulator returns {count} outputs, but the goals name {len(readings[0])}: "
                f"{', '.join(readings[0])}. List the simulator's as outputs"
            )
        for text in fitting[0]:
            if re.search(r"\w\(|^-", text) or (not text.isidentifier() and len(fitting) > 1):
                message = (
                    f"{text!r} is taken for the name of an output, and not for an expression. "
                    "List the simulator's outputs to settle that"
                )
                warnings.warn(message, RunWarning, stacklevel=2)
        return fitting[0]

    def _readings(self) -> list[tuple[str, ...]]:
        """The likeliest first. A problem with no other sign of expressions may hold labels."""
        if self._has_expressions:
            tests = [lambda text: not _parses(text) and "(" not in text]
            tests.append(lambda text: text not in self._variables and self._is_label(text))
        else:
            tests = [self._is_label, lambda text: not _parses(text), bool]
        found = []
        for test in tests:
            try:
                found.append(self._outputs(test))
            except ProblemError:
                if self._has_expressions:
                    raise
        return list(dict.fromkeys(found))

    @staticmethod
    def _is_label(text: str) -> bool:
        return bool(_LIKE_A_NAME.fullmatch(text)) or not _parses(text)


def with_outputs(spec: SimulatorSpec, goal: Goal | None) -> SimulatorSpec:
    """The simulator, told which outputs to give as far as that is certain before any call."""
    naming = Naming(goal or Goal(""), spec)
    if not (goal and goal.objective):
        return spec
    if spec.outputs:
        naming.among(spec.outputs, "simulator.outputs")
        return spec
    return replace(
        spec,
        outputs=naming.likely() if spec.protocol in ("dakota", "template") else naming.certain(),
    )
