"""The HTML with which a notebook displays an object: escaped, and of a bounded size."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

from defeasible.rules.messages import shown

MOST_ROWS = 50
_MOST_NOTES = 10
_MOST_LINES = 300
_WIDEST = 400


def table(
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    count: int,
    notes: Sequence[str] = (),
) -> str:
    """The first of `count` rows."""
    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in islice(rows, MOST_ROWS))
    remarks = [f"and {count - MOST_ROWS:,} more rows"] * (count > MOST_ROWS)
    remarks += _first([note for note in notes if note], _MOST_NOTES, "notes")
    below = "".join(f"<p>{_text(' '.join(remark.split()))}</p>" for remark in remarks)
    grid = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if count else ""
    return _block(f"<p><b>{_text(title)}</b></p>{grid}{below}")


def lines(texts: Sequence[str]) -> str:
    return _block("<pre>" + "\n".join(map(_text, _first(texts, _MOST_LINES, "lines"))) + "</pre>")


def _block(content: str) -> str:
    # Jupyter would typeset what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _first(texts: Sequence[str], most: int, noun: str) -> list[str]:
    return [*texts[:most], *[f"and {len(texts) - most:,} more {noun}"] * (len(texts) > most)]


def _cell(value: object) -> str:
    if isinstance(value, int):
        return f"<td>{value:,}</td>"
    return f'<td style="text-align: left">{_text(str(value))}</td>'


def _text(text: str) -> str:
    return escape(shown(text, _WIDEST))
