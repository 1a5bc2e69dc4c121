"""Read an expression into a tree. Python only parses it: nothing is ever run as code."""

import ast
import functools
import itertools
import keyword
import re
from typing import NoReturn

import numpy as np

from coordinator.problem.tree import CONDITIONS, OPERATIONS, STATISTICS, Node, evaluate
from protocol import ProblemError
from protocol.errors import suggest

MOST_CHARACTERS, MOST_DEPTH = 2000, 40
ARGUMENTS = {
    **dict.fromkeys(("abs", "sqrt", "exp", "log", "mean", "std", "var", "prob"), 1),
    **dict.fromkeys(("min", "max", "quantile", "cvar"), 2),
}
_SYMBOLS = {
    ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.USub: "neg", ast.And: "and", ast.Or: "or",
    ast.Not: "not", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==",
    ast.NotEq: "!=",
}  # fmt: skip
_STRAYS = {
    r"\^": "write a power as **",
    r"(?<![<>=!])=(?!=)": "compare with <=, >= or ==",
    r"[^\w\s.,+\-*/()\[\]<>=!]": "this character has no meaning here",
}
_KEYWORDS = re.compile(rf"\b(?:{'|'.join(sorted({*keyword.kwlist} - OPERATIONS.keys()))})\b")


@functools.lru_cache(4096)
def parse(text: str) -> Node:
    """
    >>> [each.op for each in parse("cost + 2 * std(cost)").walk()]
    ['sum', 'name', '*', 'number', 'std', 'name']
    """
    reader = _Reader(text)
    return reader.read(reader.root, 0, inside=False)


def parse_comparison(text: str) -> list[tuple[Node, str, Node]]:
    """Its sides and their relation. A chain, as in 1 <= a <= 2, has several."""
    reader = _Reader(text)
    root = reader.root
    if isinstance(root, ast.BoolOp | ast.Tuple):
        reader.refuse(root, "give each comparison by itself, and write numbers without commas")
    if not isinstance(root, ast.Compare):
        raise ProblemError(f"the constraint {text!r:.200} needs <=, >= or ==, as in 'wait <= 15'")
    relations = [_SYMBOLS.get(type(each), "") for each in root.ops]
    for relation, side in zip(relations, root.comparators, strict=True):
        if relation not in ("<=", ">=", "=="):
            reader.refuse(side, "compare with <=, >= or ==; between whole numbers, a <= b - 1")
    sides = [reader.read(each, 0, inside=False) for each in (root.left, *root.comparators)]
    return list(zip(sides, relations, sides[1:], strict=False))


class _Reader:
    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ProblemError(
                f"an expression may have {MOST_CHARACTERS:,} characters, but the one that begins "
                f"{text[:40]!r} has {len(text):,}"
            )
        self._text = text = re.sub(r"\s", " ", text).strip()
        for pattern, why in _STRAYS.items():
            if found := re.search(pattern, text):
                self._refuse_at(found.start(), why)
        depths = [*itertools.accumulate((each in "([") - (each in ")]") for each in text)]
        if MOST_DEPTH + 1 in depths:
            self._refuse_at(depths.index(MOST_DEPTH + 1), f"it nests over {MOST_DEPTH} deep")
        # Names are read from the text, so these stand-ins let `yield` and `µ` be names.
        plain = re.sub(r"[^\x00-\x7f]", "a", _KEYWORDS.sub(lambda m: "a" * len(m[0]), text))
        if found := re.search(r"(?<![\w.])[\d.]+(?:and|or|not|i[fns]|else|for)", plain):
            self._refuse_at(found.start(), "a number runs into a word")
        try:
            self.root = ast.parse(plain, mode="eval").body
        except SyntaxError as error:
            place = error.offset - 1 if error.offset else len(text)
            self._refuse_at(place, f"syntax error ({error.msg.partition('. ')[0]})")
        except (RecursionError, MemoryError):
            self._refuse_at(0, f"it nests over {MOST_DEPTH} deep")

    def refuse(self, part: ast.expr, why: str) -> NoReturn:
        self._refuse_at(part.col_offset, why)

    def _refuse_at(self, place: int, why: str) -> NoReturn:
        start = max(0, place - 60)
        shown, mark = self._text[start : place + 30], " " * (place - start) + "^"
        raise ProblemError(f"{why}, at character {place + 1} of\n  {shown}\n  {mark}")

    def _source(self, part: ast.expr) -> str:
        return self._text[part.col_offset : part.end_col_offset]

    def read(self, part: ast.expr, depth: int, inside: bool) -> Node:
        """`inside` a statistic, an expression speaks of one call."""
        if depth > MOST_DEPTH:
            self.refuse(part, f"it nests over {MOST_DEPTH} deep")
        text = self._source(part)
        match part:
            case ast.Name():
                return Node("name", name=text, text=text)
            case ast.Subscript(ast.Name() as name, ast.Constant(int(index))):
                return Node("name", name=f"{self._source(name)}[{index}]", text=text)
            case ast.Constant(int() | float() as number):
                node = Node("number", number=float(number) if number < 1e308 else np.inf, text=text)
            case ast.Call():
                node = self._call(part, depth, inside)
            case _:
                op, parts = self._operation(part, inside)
                node = Node(op, tuple(self.read(p, depth + 1, inside) for p in parts), text=text)
        if all(each.op == "number" for each in node.parts) and node.op not in STATISTICS:
            node = Node("number", number=float(evaluate(node, {})), text=text)
            if not np.isfinite(node.number):
                self.refuse(part, f"{text:.60} is not a finite number")
        return node

    def _operation(self, part: ast.expr, inside: bool) -> tuple[str, list[ast.expr]]:
        match part:
            case ast.BinOp(op=ast.Add() | ast.Sub()):  # A long sum is not a deep one.
                terms = []
                while isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub):
                    less = ast.copy_location(ast.UnaryOp(ast.USub(), part.right), part.right)
                    terms.append(less if isinstance(part.op, ast.Sub) else part.right)
                    part = part.left
                return "sum", [part, *reversed(terms)]
            case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Pow() as op, right):
                return _SYMBOLS[type(op)], [left, right]
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return _SYMBOLS.get(type(sign), "sum"), [operand]
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) if not inside:
                self.refuse(part, "a condition belongs inside prob(), as in prob(delay > 30)")
            case ast.Compare(left, [relation], [right]) if type(relation) in _SYMBOLS:
                return _SYMBOLS[type(relation)], [left, right]
            case ast.Compare():
                self.refuse(part, "join two comparisons with and")
            case ast.BoolOp(word, values):
                return _SYMBOLS[type(word)], values
            case ast.UnaryOp(ast.Not(), operand):
                return "not", [operand]
            case ast.Attribute():
                self.refuse(part, "attributes are not allowed")
        self.refuse(part, "only names, numbers, + - * / ** and the listed functions are allowed")

    def _call(self, part: ast.Call, depth: int, inside: bool) -> Node:
        name, text = self._source(part.func), self._source(part)
        if name not in ARGUMENTS:
            self.refuse(part, f"there is no function {name!r:.60} ({suggest(name, ARGUMENTS)})")
        given, due = len(part.args), ARGUMENTS[name]
        if part.keywords or given < due or (given > due and name not in ("min", "max")):
            self.refuse(part, f"{name} takes {('one argument', 'two arguments')[due - 1]}")
        if inside and name in STATISTICS:
            self.refuse(part, f"{name} cannot stand inside another statistic")
        parts = tuple(self.read(p, depth + 1, inside or name in STATISTICS) for p in part.args)
        if name not in ("quantile", "cvar"):
            chance = name == "mean" and parts[0].op in CONDITIONS
            return Node("prob" if chance else name, parts, text=text)
        if parts[1].op != "number" or not 0 < parts[1].number < 1:
            self.refuse(part.args[1], f"the level of {name} is a number between 0 and 1, like 0.9")
        return Node(name, parts[:1], number=parts[1].number, text=text)
