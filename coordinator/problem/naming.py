"""Work out which outputs of the simulator a goal reads.

The objective and each limit is a text, which is either an output's name or an expression. The
text alone does not always tell: `total-cost` may be one output, or the difference of two. A text
that is exactly the name of an output means that output, so the simulator's first answer decides.
If that is a bare sequence, its length decides between the ways to read the texts.
"""

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import replace

from coordinator.problem.expression import parse
from coordinator.problem.tree import STATISTICS
from protocol import Goal, Limit, ProblemError, RunWarning, SimulatorSpec, UnknownOutput
from protocol.errors import suggest

_LIKE_A_NAME = re.compile(r"-?\w+([-/.]\w+)*")
"""Words that are joined without blanks, such as `total-cost`, `km/h` or `wait.p90`."""

_LIKE_CODE = re.compile(
    rf"""
    __\w*\( | \.__                  # Python's special names
    | \*\*                          # a power
    | \s[-+*/]\s*($|[*/)])          # an operator that lacks its right side
    | \b({"|".join(STATISTICS)})\(  # a statistic
    | .{{200}}                      # too long for a name
    """,
    re.DOTALL | re.VERBOSE,
)
"""Marks of a text that is meant as an expression, and cannot be an output's name."""

_LIKE_CALL_OR_NEGATION = re.compile(r"\w\(|^-")

_NameTest = Callable[[str], bool]
"""Says of a text whether to take all of it for the name of one output."""


class OutputNaming:
    """The texts of a goal, and the outputs that they may stand for.

    Every list of outputs here is in the order in which the goal first names them.

    Attributes:
        known_limits: The limits on the variables alone, which need no output.
    """

    def __init__(self, goal: Goal, spec: SimulatorSpec) -> None:
        """Sort the goal's texts, and refuse what is wrong whatever the simulator returns.

        Raises:
            ProblemError: If a text can be neither a name nor an expression, a statistic holds no
                output, or there are limits on outputs but no objective.
        """
        self._variables = spec.variables
        self._listed_outputs = spec.outputs or ()
        # Variables that are declared with their kinds are meant to be used by name.
        self._variables_are_declared = bool(spec.kinds)
        has_comparisons = any(limit.name for limit in goal.limits)
        self._expects_expressions = self._variables_are_declared or has_comparisons

        self.known_limits = [limit for limit in goal.limits if self._is_on_variables(limit)]
        limited_texts = [limit.output for limit in goal.limits if limit not in self.known_limits]
        self._texts = [goal.objective, *limited_texts] if goal.objective else limited_texts

        self._refuse_statistics_of_variables(goal)
        self._refuse_malformed_expressions()
        if limited_texts and not goal.objective:
            raise ProblemError(
                f"constraints on outputs, like {limited_texts[0]!r}, need an objective that names "
                "one too"
            )

    def _is_on_variables(self, limit: Limit) -> bool:
        """Whether a limit is surely an expression, and names nothing but variables."""
        text = limit.output
        if text in self._listed_outputs or not _parses(text):
            return False
        was_comparison = bool(limit.name)
        may_be_a_name = _LIKE_A_NAME.fullmatch(text) and not self._variables_are_declared
        if may_be_a_name and not was_comparison:
            return False
        return set(parse(text).names) <= set(self._variables)

    def _refuse_statistics_of_variables(self, goal: Goal) -> None:
        for text in goal.texts:
            if text in self._listed_outputs or not _parses(text):
                continue
            # Such an objective may yet be an output's label.
            if text == goal.objective and not self._variables_are_declared:
                continue
            for statistic in parse(text).statistics:
                if set(statistic.names) <= set(self._variables):
                    raise ProblemError(
                        f"{statistic.text} names no output, so nothing in it is random"
                    )

    def _refuse_malformed_expressions(self) -> None:
        """Let the parser raise its error, before any call, for texts that cannot be names."""
        for text in self._texts:
            if text in self._listed_outputs:
                continue
            has_unpaired_brackets = text.count("(") != text.count(")")
            if has_unpaired_brackets or _LIKE_CODE.search(text):
                parse(text)

    def certain(self) -> tuple[str, ...]:
        """Return the outputs if every text is plainly a name, and otherwise none."""
        for text in self._texts:
            if not text.isidentifier() or text in self._variables:
                return ()
        return tuple(dict.fromkeys(self._texts))

    def likely(self) -> tuple[str, ...]:
        """Return the likeliest outputs, for a program or a client that must be told in advance."""
        return self._interpretations()[0]

    def among(self, offered: Collection[str], source: str = "the simulator") -> tuple[str, ...]:
        """Return the outputs that the goal reads, of those that a simulator gives by name.

        Args:
            offered: The names that it gives.
            source: What errors call the origin of those names.

        Raises:
            UnknownOutput: If the goal needs one that is not offered.
            ProblemError: If a name could mean both a variable and an output.
        """
        self._refuse_unknown_labels(offered, source)
        outputs = self._outputs(lambda text: text in offered)
        for name in outputs:
            if name not in offered:
                missing = self._name_to_report(name, offered)
                raise UnknownOutput(
                    f"{source} has no {missing!r}, and no variable has that name; "
                    f"{suggest(missing, [*offered, *self._variables])}"
                )
        self.refuse_clashes(offered)
        return outputs

    def _refuse_unknown_labels(self, offered: Collection[str], source: str) -> None:
        """Refuse a text that begins like a name, but is neither offered nor an expression."""
        for text in self._texts:
            if text in offered or not _LIKE_A_NAME.match(text):
                continue
            try:
                parse(text)
            except ProblemError as error:
                raise UnknownOutput(
                    f"{source} has no {text!r} ({suggest(text, offered)}), "
                    f"and it is no expression: {error}"
                ) from None

    def _name_to_report(self, missing: str, offered: Collection[str]) -> str:
        """Return `total-cost` for a missing `total`, if no part of that text is offered."""
        for text in self._texts:
            if _LIKE_A_NAME.fullmatch(text) and missing in text:
                any_part_offered = any(name in offered for name in parse(text).names)
                return missing if any_part_offered else text
        return missing

    def refuse_clashes(self, offered: Collection[str]) -> None:
        """Refuse a text in which a name could mean either a variable or an offered output.

        A simulator may echo a variable among its outputs, as long as no text is put in doubt.
        """
        known_texts = [limit.output for limit in self.known_limits]
        for text in [*self._texts, *known_texts]:
            for name in self._possible_variables_in(text, offered):
                if name in offered and name in self._variables:
                    raise ProblemError(
                        f"{name!r} is both a variable and an output, so {text!r} could mean "
                        "either. Rename one of them"
                    )

    def _possible_variables_in(self, text: str, offered: Collection[str]) -> list[str]:
        """Return the names in a text by which the user may have meant a variable."""
        if text not in offered:
            return parse(text).names
        is_known_limit = text not in self._texts
        if self._variables_are_declared or is_known_limit:
            return [text]
        return []

    def by_position(self, count: int) -> tuple[str, ...]:
        """Name the outputs of a simulator that returns a bare sequence of `count` numbers.

        A `RunWarning` names each text that is taken for a name but may be an expression.

        Raises:
            UnknownOutput: If no way to read the texts gives that many outputs.
        """
        interpretations = self._interpretations()
        fitting = [outputs for outputs in interpretations if len(outputs) == count]
        if not fitting:
            likeliest = interpretations[0]
            raise UnknownOutput(
                f"the simulator returns {count} outputs, but the goals name {len(likeliest)}: "
                f"{', '.join(likeliest)}. List the simulator's as outputs"
            )

        outputs = fitting[0]
        is_ambiguous = len(fitting) > 1
        for name in outputs:
            if _LIKE_CALL_OR_NEGATION.search(name) or (is_ambiguous and not name.isidentifier()):
                message = (
                    f"{name!r} is taken for the name of an output, and not for an expression. "
                    "List the simulator's outputs to settle that"
                )
                warnings.warn(message, RunWarning, stacklevel=2)
        return outputs

    def _interpretations(self) -> list[tuple[str, ...]]:
        """Return the outputs under each way to read the texts, with the likeliest first."""
        if self._expects_expressions:
            interpretations = [
                self._outputs(lambda text: not _parses(text) and "(" not in text),
                self._outputs(lambda text: text not in self._variables and _may_be_label(text)),
            ]
            return list(dict.fromkeys(interpretations))

        # A problem that shows no other sign of expressions may use any text as a label.
        name_tests: list[_NameTest] = [_may_be_label, lambda text: not _parses(text), bool]
        interpretations = []
        for is_name in name_tests:
            try:
                interpretations.append(self._outputs(is_name))
            except ProblemError:
                continue
        return list(dict.fromkeys(interpretations))

    def _outputs(self, is_name: _NameTest) -> tuple[str, ...]:
        """Return the outputs, if the texts that pass `is_name` are names and others expressions.

        Raises:
            ProblemError: If one of the others does not parse, or no output is named at all.
        """
        names = []
        for text in self._texts:
            if is_name(text):
                names.append(text)
            else:
                names += [name for name in parse(text).names if name not in self._variables]
        if not names:
            raise ProblemError("the objective and the constraints name no output of the simulator")
        return tuple(dict.fromkeys(names))


def with_outputs(spec: SimulatorSpec, goal: Goal | None) -> SimulatorSpec:
    """Check a goal's texts, and tell the simulator which outputs to give, as far as is known.

    Raises:
        ProblemError: If the goal is wrong in a way that needs no call to see.
    """
    if goal is None:
        return spec
    naming = OutputNaming(goal, spec)
    if not goal.objective:
        return spec
    if spec.outputs:
        naming.among(spec.outputs, "simulator.outputs")
        return spec
    # A Dakota driver is sent the names, and a template program's output is searched for them.
    if spec.protocol in ("dakota", "template"):
        return replace(spec, outputs=naming.likely())
    return replace(spec, outputs=naming.certain())


def _parses(text: str) -> bool:
    try:
        parse(text)
    except ProblemError:
        return False
    return True


def _may_be_label(text: str) -> bool:
    """Whether a text looks like one name, or cannot be anything else."""
    return bool(_LIKE_A_NAME.fullmatch(text)) or not _parses(text)
