"""The work that can be done inside one bucket."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..logic.conflict import Rivalry
from ..logic.model import Aggregate, Assignment, Comparison, Literal, Rule, Signed, Term, Variable
from ..logic.superiority import Superiority
from ..logic.tiers import Tier
from .datasets import Dataset, Placement
from .frames import Frame
from .windows import Range

# In a rule that stands for many, this has the label under which a failed test is counted.
WRITTEN_RULE = Variable("the rule")


class Atom(NamedTuple):
    """A pattern over the union of some datasets, all narrowed to the same column."""

    sources: tuple[Dataset, ...]
    args: tuple[Term, ...]
    name: Signed | None = None
    """Of the literal, unless the rows are those of a partly joined body."""

    @property
    def placement(self) -> Placement:
        return self.sources[0].placement

    @property
    def pattern(self) -> Literal:
        return Literal(self.sources[0].relation, self.args)

    def at(self, placement: Placement) -> "Atom":
        return self._replace(sources=tuple(source.at(placement) for source in self.sources))


class _OneOutput:
    output: Dataset

    @property
    def outputs(self) -> tuple[Dataset, ...]:
        return (self.output,)


@dataclass(frozen=True)
class Join(_OneOutput):
    """Matches a body, or as much of it as meets in one bucket.

    It yields `head` as evidence for `frame`, or as bindings when there is no frame. `guards` drop
    the rows that they find false. `assignments` and `tests` also drop those for which they fail.
    """

    rule: str
    atoms: tuple[Atom, ...]
    absent: tuple[Atom, ...]
    guards: tuple[Comparison, ...]
    assignments: tuple[Assignment, ...]
    tests: tuple[Comparison, ...]
    floor: int
    """Rows with none of these tiers cannot matter."""
    head: tuple[Term, ...]
    frame: Frame | None
    output: Dataset
    tier: Tier | None = None
    """Set in the rounds of a recursion, which fire a rule for one tier at a time."""
    later_tests: tuple[Comparison, ...] | None = None
    """Set where a rule is joined only to count its failures. They are those of its next joins."""

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return tuple(source for atom in self.atoms + self.absent for source in atom.sources)


@dataclass(frozen=True)
class Carry(_OneOutput):
    """Hands settled columns of one frame to the inline rules of a later one."""

    origin: Frame
    source: Dataset
    literals: tuple[Signed, ...]
    frame: Frame
    output: Dataset

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return (self.source,)


@dataclass(frozen=True)
class Resolve(_OneOutput):
    """Groups evidence by literal and applies the proof conditions."""

    frame: Frame
    inputs: tuple[Dataset, ...]
    output: Dataset
    grouped: bool = False
    """Whether the evidence already has each row once."""


class Feedback(NamedTuple):
    """The conflicts of a recursion in which attackers rest on the recursion itself.

    One pass of each tier may then leave something open, which the ground solver settles.
    """

    rules: tuple[Rule, ...]
    """Those that are not recursive too."""
    rivalry: Rivalry
    superiority: Superiority


@dataclass(frozen=True)
class Close:
    """Takes a recursive component to its fixpoint, tier by tier.

    `frames`, `seeds` and `outputs` run in parallel. `fixed` has, by rule, the dataset of
    each literal that is read from outside the component.
    """

    frames: tuple[Frame, ...]
    seeds: tuple[tuple[Dataset, ...], ...]
    rules: Mapping[Tier, tuple[Rule, ...]]
    """The tiers to run, in order, each with the rules that can fire in it."""
    fixed: Mapping[tuple[str, Literal], Dataset]
    pivots: tuple[Mapping[str, int], ...]
    """Each argument that passes unchanged through every rule, as its place in each frame."""
    outputs: tuple[Dataset, ...]
    decides: bool = False
    """Whether the outputs are the frames themselves, and not their evidence."""
    feedback: Feedback | None = None
    presumed: bool = False
    """Whether the last tier but one is only there for the component's own attackers."""
    news: tuple[Dataset, ...] = ()
    """In a round, where it sees only a share of the rows, it runs only if these have any."""

    @property
    def all_rules(self) -> tuple[Rule, ...]:
        """Of any tier, each once."""
        return tuple(dict.fromkeys(rule for each in self.rules.values() for rule in each))

    @property
    def is_linear(self) -> bool:
        """Whether each rule has just one literal of the component."""
        return all(
            sum((rule.label, literal) not in self.fixed for literal in rule.body) == 1
            for rule in self.all_rules
        )

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        seeds = (seed for seeds in self.seeds for seed in seeds)
        return (*seeds, *self.fixed.values(), *self.news)


@dataclass(frozen=True)
class Merge:
    """One round's inference: which evidence in `fired` is news, and which literals now hold."""

    frame: Frame
    tier: Tier
    fired: Dataset
    seen: Dataset
    changed: Dataset
    new: Dataset
    stale: Dataset | None = None
    """Evidence from an earlier turn, in which the `recursive` rules have to be unrefuted anew."""
    recursive: tuple[str, ...] = ()
    sign: Dataset | None = None
    """Gets a row if one of those is merely unrefuted or, for `+d`, if what was seen has grown."""

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return tuple(filter(None, (self.fired, self.seen, self.stale)))

    @property
    def outputs(self) -> tuple[Dataset, ...]:
        return tuple(filter(None, (self.changed, self.new, self.sign)))


@dataclass(frozen=True)
class Resend:
    """Sends rows on unchanged, for when keys are to choose their buckets in another way."""

    source: Dataset
    outputs: tuple[Dataset, ...]

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return (self.source,)


@dataclass(frozen=True)
class Match(_OneOutput):
    """Finishes a branch of an aggregate, whose literals have been joined into `atom`.

    It yields the branch's head as bindings: `+D` if the tests pass, and `+l` if one fails.
    """

    branch: Rule
    atom: Atom
    floor: int
    output: Dataset

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return self.atom.sources


@dataclass(frozen=True)
class Combine(_OneOutput):
    """Reduces matches, whose first arguments are the group, to a partial result for each group."""

    rule: str
    aggregate: Aggregate
    groups: int
    arity: int
    inputs: tuple[Dataset, ...]
    output: Dataset
    repeats: bool = False
    """Whether a match may come several times, all of them in one bucket."""
    summed: tuple[int, ...] = ()
    """The arguments that pick out what is summed, if a join could repeat that."""
    is_numeral: bool = False
    """Whether the value comes from a column of numbers."""


@dataclass(frozen=True)
class Slide(_OneOutput):
    """From partial results for single positions to one for each range that `domain` asks about."""

    rule: str
    aggregate: Aggregate
    range: Range
    partials: Dataset
    domain: Atom
    output: Dataset

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return (self.partials, *self.domain.sources)


@dataclass(frozen=True)
class Total(_OneOutput):
    """Merges the partial results of each group, and yields its value as evidence for `frame`."""

    rule: str
    aggregate: Aggregate
    inputs: tuple[Dataset, ...]
    frame: Frame
    output: Dataset
    grouped: bool = False
    """Whether each group has one partial result already."""
    tests: tuple[Comparison, ...] = ()
    """Each of their variables stands for the value."""


class Export(NamedTuple):
    literal: Signed
    frame: Frame
    output: Dataset


@dataclass(frozen=True)
class Solve:
    """Solves variable-free rules. They arrive as data, which keeps them out of the job graph."""

    title: str = field(compare=False)
    program: Dataset
    premises: Dataset | None
    exports: tuple[Export, ...]

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        return (self.program, self.premises) if self.premises else (self.program,)

    @property
    def outputs(self) -> tuple[Dataset, ...]:
        return tuple(export.output for export in self.exports)


@dataclass(frozen=True)
class Report:
    """Hands a frame's conclusions to the output, and reads it once more for its lookouts."""

    frame: Frame
    source: Dataset
    literals: tuple[Signed, ...]
    kept: tuple[Signed, ...] = ()
    """What is stored for explanations, and never listed."""
    typed: Mapping[Signed, tuple[int, ...]] = field(default_factory=dict)
    """The arguments in which a table's cell may not fit. Such a row is only kept, too."""
    supports: tuple[Signed, ...] = ()
    """What is only counted, to tell how many conclusions a rule supports."""
    stacks: tuple[Signed, ...] = ()
    """What is listed under the name in its last argument."""

    @property
    def inputs(self) -> tuple[Dataset, ...]:
        further = self.frame.lookouts, self.kept or self.typed, self.supports, self.stacks
        return (self.source,) * (1 + sum(map(bool, further)))

    @property
    def outputs(self) -> tuple[Dataset, ...]:
        return ()


Step = (
    Join
    | Carry
    | Resolve
    | Close
    | Merge
    | Resend
    | Solve
    | Report
    | Match
    | Combine
    | Slide
    | Total
)
