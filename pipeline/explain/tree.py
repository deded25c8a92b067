"""An outline as a tree for a terminal."""

from collections.abc import Callable, Sequence

from .outline import Line
from .wording import Role


def plain(line: Line) -> str:
    text = f"# {line.text}" if line.role is Role.DESCRIPTION else line.text
    return f"{text}  ({line.note})" if line.note else text


def as_tree(lines: Sequence[Line], spell: Callable[[Line], str] = plain) -> str:
    # Read from the end, it is known whether a sibling follows at each depth.
    drawn: list[str] = []
    continues: list[bool] = []
    for line in reversed(lines):
        continues = (continues + [False] * line.depth)[: line.depth]
        trunk = "".join("│  " if more else "   " for more in continues[:-1])
        if continues:
            drawn.append(trunk + ("├─ " if continues[-1] else "└─ ") + spell(line))
            continues[-1] = True
        else:
            drawn += [spell(line), ""]
    return "\n".join(reversed(drawn[:-1]))
