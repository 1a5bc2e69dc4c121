"""Parse the text of an expression into a tree.

Python's own parser finds the structure, and only the forms that are listed here are accepted from
it. Nothing is ever run as code.
"""

import ast
import functools
import keyword
import re
from typing import NamedTuple, NoReturn

import numpy as np

from coordinator.problem.operations import CONDITIONS, OPERATIONS
from coordinator.problem.tree import STATISTICS, Node, evaluate
from protocol import ProblemError
from protocol.errors import suggest

MAX_CHARACTERS = 2000
"""Expressions may come over HTTP, so the work of parsing one is bounded."""

MAX_DEPTH = 40
"""Trees are walked by recursion, which must stay well within Python's limit."""

CACHED_EXPRESSIONS = 4096
"""The same few texts are parsed many times, while their names are being worked out."""

LARGEST_LITERAL = 1e308
"""A larger number counts as infinite. An integer much larger could not be made a float at all."""

SHOWN_BEFORE_ERROR = 60
SHOWN_AFTER_ERROR = 30
"""How many characters an error quotes on each side of the place that it points to."""

_ARGUMENT_COUNTS = {
    "abs": 1,
    "sqrt": 1,
    "exp": 1,
    "log": 1,
    "mean": 1,
    "std": 1,
    "var": 1,
    "prob": 1,
    "min": 2,
    "max": 2,
    "quantile": 2,
    "cvar": 2,
}
"""The functions that may be called. `min` and `max` also take more arguments than this."""

_OPERATION_NAMES: dict[type[ast.AST], str] = {
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}

_ADVICE_ON_STRAY_CHARACTERS = {
    r"\^": "write a power as **",
    r"(?<![<>=!])=(?!=)": "compare with <=, >= or ==",
    r"[^\w\s.,+\-*/()\[\]<>=!]": "this character has no meaning here",
}

_UNUSED_KEYWORDS = sorted(set(keyword.kwlist) - OPERATIONS.keys())
_UNUSED_KEYWORD = re.compile(rf"\b(?:{'|'.join(_UNUSED_KEYWORDS)})\b")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_NUMBER_RUNS_INTO_WORD = re.compile(r"(?<![\w.])[\d.]+(?:and|or|not|i[fns]|else|for)")
"""Text such as `1or 2`, which Python would accept with a warning."""

_TOO_DEEP = f"it nests over {MAX_DEPTH} deep"


class Comparison(NamedTuple):
    """Two expressions, and the relation between them: "<=", ">=" or "=="."""

    left: Node
    relation: str
    right: Node


@functools.lru_cache(CACHED_EXPRESSIONS)
def parse(text: str) -> Node:
    """Parse an expression, such as an objective. Parts that are constant become numbers.

    >>> [node.op for node in parse("cost + 2 * std(cost)").walk()]
    ['sum', 'name', '*', 'number', 'std', 'name']

    Raises:
        ProblemError: If it is no valid expression. The message points to the place.
    """
    parser = _Parser(text)
    return parser.convert(parser.root, depth=0, in_statistic=False)


def parse_comparison(text: str) -> list[Comparison]:
    """Parse a constraint. A chain, as in `1 <= a <= 2`, gives one comparison for each link.

    Raises:
        ProblemError: If it is no valid comparison.
    """
    parser = _Parser(text)
    root = parser.root
    if isinstance(root, ast.BoolOp | ast.Tuple):
        parser.refuse(root, "give each comparison by itself, and write numbers without commas")
    if not isinstance(root, ast.Compare):
        raise ProblemError(f"the constraint {text!r:.200} needs <=, >= or ==, as in 'wait <= 15'")

    relations = []
    for operator, right_side in zip(root.ops, root.comparators, strict=True):
        if not isinstance(operator, ast.LtE | ast.GtE | ast.Eq):
            advice = "compare with <=, >= or ==; between whole numbers, a <= b - 1"
            parser.refuse(right_side, advice)
        relations.append(_OPERATION_NAMES[type(operator)])

    sides = [
        parser.convert(side, depth=0, in_statistic=False) for side in (root.left, *root.comparators)
    ]
    return [Comparison(sides[i], relation, sides[i + 1]) for i, relation in enumerate(relations)]


class _Parser:
    """One text, with Python's syntax tree of it, and the means to turn that into a `Node`.

    Attributes:
        root: Python's tree. Its offsets point into the text, but its names are only stand-ins.
    """

    def __init__(self, text: str) -> None:
        if len(text) > MAX_CHARACTERS:
            raise ProblemError(
                f"an expression may have {MAX_CHARACTERS:,} characters, but the one that begins "
                f"{text[:40]!r} has {len(text):,}"
            )
        self._text = re.sub(r"\s", " ", text).strip()
        self._refuse_stray_characters()
        self._refuse_deep_brackets()
        self.root = self._python_tree()

    def refuse(self, syntax: ast.expr, reason: str) -> NoReturn:
        """Raise an error that points to where `syntax` begins."""
        self._refuse_at(syntax.col_offset, reason)

    def convert(self, syntax: ast.expr, depth: int, in_statistic: bool) -> Node:
        """Turn a part of Python's tree into a `Node`.

        Args:
            syntax: The part.
            depth: How many nodes lie above it.
            in_statistic: Whether it stands inside a statistic, and so speaks of a single call.
                Conditions are allowed only there, and statistics only elsewhere.
        """
        if depth > MAX_DEPTH:
            self.refuse(syntax, _TOO_DEEP)
        text = self._source_of(syntax)
        match syntax:
            case ast.Name():
                return Node("name", name=text, text=text)
            case ast.Subscript(ast.Name() as vector, ast.Constant(int(index))):
                return Node("name", name=f"{self._source_of(vector)}[{index}]", text=text)
            case ast.Constant(int() | float() as literal):
                number = float(literal) if literal < LARGEST_LITERAL else np.inf
                node = Node("number", number=number, text=text)
            case ast.Call():
                node = self._convert_call(syntax, depth, in_statistic)
            case _:
                op, operands = self._operator_and_operands(syntax, in_statistic)
                parts = [self.convert(operand, depth + 1, in_statistic) for operand in operands]
                node = Node(op, tuple(parts), text=text)
        return self._fold_if_constant(node, syntax)

    def _fold_if_constant(self, node: Node, syntax: ast.expr) -> Node:
        """Replace arithmetic on numbers alone by its value, which must be finite."""
        if node.op in STATISTICS or any(part.op != "number" for part in node.parts):
            return node
        number = float(evaluate(node, {}))
        if not np.isfinite(number):
            self.refuse(syntax, f"{node.text:.60} is not a finite number")
        return Node("number", number=number, text=node.text)

    def _operator_and_operands(
        self, syntax: ast.expr, in_statistic: bool
    ) -> tuple[str, list[ast.expr]]:
        """Return the name of the operation that `syntax` applies, and what it applies it to."""
        match syntax:
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return "sum", _terms_of_sum(syntax)
            case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Pow() as operator, right):
                return _OPERATION_NAMES[type(operator)], [left, right]
            case ast.UnaryOp(ast.UAdd(), operand):
                return "sum", [operand]
            case ast.UnaryOp(ast.USub(), operand):
                return "neg", [operand]
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) if not in_statistic:
                self.refuse(syntax, "a condition belongs inside prob(), as in prob(delay > 30)")
            case ast.Compare(left, [relation], [right]) if type(relation) in _OPERATION_NAMES:
                return _OPERATION_NAMES[type(relation)], [left, right]
            case ast.Compare():
                self.refuse(syntax, "join two comparisons with and")
            case ast.BoolOp(connective, operands):
                return _OPERATION_NAMES[type(connective)], operands
            case ast.UnaryOp(ast.Not(), operand):
                return "not", [operand]
            case ast.Attribute():
                self.refuse(syntax, "attributes are not allowed")
        self.refuse(syntax, "only names, numbers, + - * / ** and the listed functions are allowed")

    def _convert_call(self, call: ast.Call, depth: int, in_statistic: bool) -> Node:
        """Turn a call of a function or a statistic into a `Node`."""
        name = self._source_of(call.func)
        text = self._source_of(call)
        self._check_arguments(call, name)
        is_statistic = name in STATISTICS
        if in_statistic and is_statistic:
            self.refuse(call, f"{name} cannot stand inside another statistic")
        parts = tuple(
            self.convert(argument, depth + 1, in_statistic or is_statistic)
            for argument in call.args
        )

        if name in ("quantile", "cvar"):
            sampled, level = parts
            if level.op != "number" or not 0 < level.number < 1:
                reason = f"the level of {name} is a number between 0 and 1, like 0.9"
                self.refuse(call.args[1], reason)
            return Node(name, (sampled,), number=level.number, text=text)
        if name == "mean" and parts[0].op in CONDITIONS:
            return Node("prob", parts, text=text)
        return Node(name, parts, text=text)

    def _check_arguments(self, call: ast.Call, name: str) -> None:
        """Refuse an unknown function, and a known one with the wrong arguments."""
        if name not in _ARGUMENT_COUNTS:
            advice = suggest(name, _ARGUMENT_COUNTS)
            self.refuse(call, f"there is no function {name!r:.60} ({advice})")
        expected = _ARGUMENT_COUNTS[name]
        too_few = len(call.args) < expected
        too_many = len(call.args) > expected and name not in ("min", "max")
        if call.keywords or too_few or too_many:
            arguments = "one argument" if expected == 1 else "two arguments"
            self.refuse(call, f"{name} takes {arguments}")

    def _refuse_stray_characters(self) -> None:
        for pattern, advice in _ADVICE_ON_STRAY_CHARACTERS.items():
            stray = re.search(pattern, self._text)
            if stray:
                self._refuse_at(stray.start(), advice)

    def _refuse_deep_brackets(self) -> None:
        """Refuse them before Python's parser meets them, which has a limit of its own."""
        depth = 0
        for position, character in enumerate(self._text):
            if character in "([":
                depth += 1
            elif character in ")]":
                depth -= 1
            if depth > MAX_DEPTH:
                self._refuse_at(position, _TOO_DEEP)

    def _python_tree(self) -> ast.expr:
        """Have Python parse a stand-in for the text, which has the same length.

        Keywords and letters beyond ASCII are masked in it. Names are read from the true text, so
        `yield` and `µ` can be names, and Python's offsets in bytes are offsets in characters.
        """
        stand_in = _UNUSED_KEYWORD.sub(lambda word: "a" * len(word[0]), self._text)
        stand_in = _NOT_ASCII.sub("a", stand_in)
        run_together = _NUMBER_RUNS_INTO_WORD.search(stand_in)
        if run_together:
            self._refuse_at(run_together.start(), "a number runs into a word")
        try:
            return ast.parse(stand_in, mode="eval").body
        except SyntaxError as error:
            position = error.offset - 1 if error.offset else len(self._text)
            first_sentence = error.msg.partition(". ")[0]
            self._refuse_at(position, f"syntax error ({first_sentence})")
        except (RecursionError, MemoryError):
            self._refuse_at(0, _TOO_DEEP)

    def _refuse_at(self, position: int, reason: str) -> NoReturn:
        """Raise an error that quotes the text, with a caret under this character."""
        start = max(0, position - SHOWN_BEFORE_ERROR)
        excerpt = self._text[start : position + SHOWN_AFTER_ERROR]
        caret = " " * (position - start) + "^"
        raise ProblemError(f"{reason}, at character {position + 1} of\n  {excerpt}\n  {caret}")

    def _source_of(self, syntax: ast.expr) -> str:
        return self._text[syntax.col_offset : syntax.end_col_offset]


def _terms_of_sum(syntax: ast.expr) -> list[ast.expr]:
    """Flatten `a + b - c` into its terms a, b and -c, so that a long sum is not a deep one."""
    terms_from_right = []
    while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Add | ast.Sub):
        term = syntax.right
        if isinstance(syntax.op, ast.Sub):
            term = ast.copy_location(ast.UnaryOp(ast.USub(), term), term)
        terms_from_right.append(term)
        syntax = syntax.left
    return [syntax, *reversed(terms_from_right)]
