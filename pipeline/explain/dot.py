"""An explanation as a Graphviz graph, with the conclusion at the top."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice

from .claims import Claim, ProofStep
from .phrases import Phrase, Role
from .wording import headline, phrases, unexplained

_STYLES = {
    Role.HOLDS: 'style="filled,rounded", fillcolor="#d9f0d9"',
    Role.FAILS: 'style="filled,rounded", fillcolor="#f9dcdc"',
    Role.RULE: 'color="#555555"',
    Role.ATTACKER: 'color="#b02020", style=dashed',
    Role.DETAIL: "shape=plaintext",
}
_WIDTH = 60


def as_dot(steps: Mapping[Claim, ProofStep], most_steps: int | None) -> str:
    numbers = {claim: number for number, claim in enumerate(steps)}
    spare = count(len(steps))
    drawn = set()

    def claim_node(claim: Claim) -> Iterator[str]:
        if claim not in numbers:
            drawn.add(claim)
            yield _node(numbers.setdefault(claim, next(spare)), unexplained(claim))
        elif claim not in drawn:
            drawn.add(claim)
            phrase = headline(steps[claim])
            if most_steps is not None and numbers[claim] >= most_steps and steps[claim].needs:
                phrase = phrase._replace(note="not shown further")
            yield _node(numbers[claim], phrase)

    def below(parent: int, items: Sequence[Phrase | Claim]) -> Iterator[str]:
        for item in items:
            if isinstance(item, Claim):
                yield from claim_node(item)
                yield f"n{parent} -> n{numbers[item]}"
            elif item.role is not Role.DESCRIPTION:
                yield _node(number := next(spare), item)
                yield f"n{parent} -> n{number}"
                yield from below(number, item.below)

    statements = ['node [shape=box, fontname="Helvetica"]', "edge [dir=back]"]
    for claim, step in islice(steps.items(), most_steps):
        statements += [*claim_node(claim), *below(numbers[claim], phrases(step))]
    return "digraph why {\n" + "".join(f"  {each};\n" for each in statements) + "}"


def _node(number: int, phrase: Phrase) -> str:
    described = [each for each in phrase.below if isinstance(each, Phrase)]
    texts = [phrase.text, *(each.text for each in described if each.role is Role.DESCRIPTION)]
    lines = [line for text in (*texts, phrase.note) for line in textwrap.wrap(text, _WIDTH)]
    label = "\\n".join(map(_escaped, lines))
    return f'n{number} [label="{label}", {_STYLES[phrase.role]}]'


def _escaped(text: str) -> str:
    # Graphviz reads entities even in a plain label.
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
