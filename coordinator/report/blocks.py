"""The blocks that a summary is made of, and their layout as plain text or as HTML."""

import html
from collections.abc import Sequence
from typing import NamedTuple

COLUMN_GAP = "  "


class TextTable(NamedTuple):
    """A table of text. Its first column holds names, and the others mostly hold numbers.

    Attributes:
        headings: The heading of each column.
        rows: The rows, each with a cell for each column.
    """

    headings: list[str]
    rows: list[list[str]]


Block = TextTable | str
"""A table, or a paragraph."""


def as_text(blocks: Sequence[Block]) -> str:
    """Lay blocks out as plain text, with an empty line after each table.

    >>> print(as_text([TextTable(["name", "value"], [["speed", "2.5"]]), "That is all."]))
    name   value
    speed    2.5
    <BLANKLINE>
    That is all.
    """
    lines = []
    for block in blocks:
        if isinstance(block, str):
            lines.append(block)
        else:
            lines.extend(_table_lines(block))
            lines.append("")
    return "\n".join(lines).rstrip()


def _table_lines(table: TextTable) -> list[str]:
    """Return a table's lines, with its first column flush left and the others flush right."""
    rows = [table.headings, *table.rows]
    columns = zip(*rows, strict=True)
    name_width, *cell_widths = [max(map(len, column)) for column in columns]

    lines = []
    for name, *cells in rows:
        padded = [name.ljust(name_width)]
        for cell, width in zip(cells, cell_widths, strict=True):
            padded.append(cell.rjust(width))
        lines.append(COLUMN_GAP.join(padded).rstrip())
    return lines


def as_html(blocks: Sequence[Block]) -> str:
    """Lay blocks out as HTML for a notebook. All of their text is escaped."""
    content = "".join(_block_html(block) for block in blocks)
    # Without these classes, a notebook takes the text between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _block_html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{html.escape(block)}</p>"
    head = _row_html("th", block.headings)
    body = "".join(_row_html("td", cells) for cells in block.rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _row_html(cell_tag: str, cells: list[str]) -> str:
    content = "".join(f"<{cell_tag}>{html.escape(cell)}</{cell_tag}>" for cell in cells)
    return f"<tr>{content}</tr>"
