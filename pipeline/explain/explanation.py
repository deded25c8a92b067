"""The answer to `why`."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...rules.model import Defeat, Logic
from .dot import as_dot
from .model import Claim, Step
from .outline import MOST_STEPS, Line, outline
from .serial import as_json
from .tree import as_tree


@dataclass(frozen=True, repr=False)
class Explanation:
    """`holds`, `str()`, `to_json` and `to_dot` are for users. The other members are internal."""

    claim: Claim
    # Nearest to the claim first.
    steps: Mapping[Claim, Step]
    logic: Logic
    defeat: Defeat

    @property
    def holds(self) -> bool:
        """Whether the literal is +d."""
        return self.claim.holds

    def outline(self, most_steps: int | None = MOST_STEPS) -> list[Line]:
        return list(outline(self.steps, most_steps))

    def to_json(self) -> str:
        return as_json(self.steps, self.logic, self.defeat)

    def to_dot(self, most_steps: int | None = None) -> str:
        return as_dot(self.steps, most_steps)

    def __str__(self) -> str:
        return as_tree(self.outline())

    def __repr__(self) -> str:
        return f"<Explanation: {self.outline(1)[0].text}, {len(self.steps):,} steps>"
