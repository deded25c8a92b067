"""A plan in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat

from ..logic.inputs import View
from ..logic.model import Signed, Term, Variable, name_of, split_mode
from ..logic.tiers import Tier
from ..messages import counted, printable
from ..syntax.printing import format_term
from ..syntax.statements import Declaration
from .datasets import GATHERED, Placement, Spread
from .frames import SETTLED, THEORY, Frame, Given
from .partition.lifting import TABLE
from .partition.stacking import STACK
from .plan import Loop, Plan, Stage
from .rewrite import TRUE
from .steps import Carry, Close, Combine, Join, Merge, Resolve, Slide, Solve, Step, Total
from .supports import ENVELOPE

_MOST_NAMES = 6


def stage_label(stage: Stage, number: int | str) -> str:
    return f"{'Apply' if stage.joins else 'Infer'} {number}"


def describe(plan: Plan, declarations: Mapping[str, Declaration] | None = None) -> str:
    where = _Places(plan.strategy.buckets, declarations or {})
    return "\n".join(map(printable, _lines(plan, where)))


def _lines(plan: Plan, where: "_Places") -> Iterator[str]:
    strategy = plan.strategy
    stages = sum(isinstance(phase, Stage) for phase in plan.phases)
    rounds = " and driver rounds" if stages < len(plan.phases) else ""
    yield (
        f"{counted(strategy.buckets, 'bucket')}, {counted(stages, 'shuffle')}{rounds}, "
        f"gather limit {strategy.gather_limit:,} bytes"
    )
    yield "Import"
    for frame, output, steps in plan.loads:
        facts = [slot for slot in frame.slots if isinstance(slot, Given) and slot.source != SETTLED]
        sources = _names("the theory" if each.source == THEORY else each.source for each in facts)
        names = _names(_spoken(each.literal) for each in facts)
        partial = f", as partial results of {name_of(steps[1].rule)}" if steps else ""
        place = where(output.placement, None if steps else frame)
        yield f"  {names} from {sources}{partial}{place}"
    for number, phase in enumerate(plan.phases, 1):
        if isinstance(phase, Stage):
            yield from _stage(phase, number, where)
        else:
            yield from _loop(phase, number, plan, where)
    for rule, rows in plan.cross_products:
        yield f"Cross product in rule {name_of(rule)}: about {rows:,.0f} rows"


def _loop(loop: Loop, number: int, plan: Plan, where: "_Places") -> Iterator[str]:
    small = ", or in one bucket if its inputs fit" if plan.strategy.gather_limit else ""
    name = _names(_spoken(Signed(each)) for each in loop.name.split(", "))
    yield f"Rounds {number}: {name}, until nothing is new{small}"
    for round_ in loop.tiers:
        for place, stage in enumerate(round_.stages, 1):
            for line in _stage(stage, f"{number}.{place} for {_tiers([round_.tier])}", where):
                yield f"  {line}"
        if round_.onward.tiers < 0:
            yield "  then the last two tiers again, until nothing is open or +d stops growing"
    if loop.ranged:
        yield "  or by ranges, each to its fixpoint, if it is deep and neighbours have near names"


def _stage(stage: Stage, number: int | str, where: "_Places") -> Iterator[str]:
    yield stage_label(stage, number)
    said = set()
    for step in stage.steps:
        # The parts of one rule may well read alike.
        if (line := _step(step, where)) and line not in said:
            said.add(line)
            yield f"  {line}"
        for output, frame in zip(step.outputs, _frames(step), strict=False):
            moves = (d.placement for d in stage.sends if d.relation == output.relation)
            for placement in dict.fromkeys(x for x in moves if x != output.placement):
                yield f"    then shuffle{where(placement, frame)}"


def _frames(step: Step) -> Iterable[Frame | None]:
    """That of each output."""
    if isinstance(step, Close):
        return step.frames
    return repeat(step.frame if isinstance(step, Join | Resolve | Carry | Total) else None)


def _step(step: Step, where: "_Places") -> str | None:
    match step:
        case Join():
            first = step.atoms[0]
            key = first.placement if isinstance(first.placement, tuple) else ()
            on = f" on key ({', '.join(_term(first.args[p]) for p in key)})" if key else ""
            is_whole = step.frame and step.rule == name_of(step.rule)
            return f"apply {'' if is_whole else 'part of '}{_title(step.rule)}{on}"
        case Resolve():
            inline = f", with {counted(len(step.frame.inline), 'rule')} as columns"
            place = where(step.output.placement, step.frame)
            return f"infer {_predicates([step.frame])}{place}{inline if step.frame.inline else ''}"
        case Merge():
            place = where(step.new.placement, step.frame)
            return f"infer what is new of {_predicates([step.frame])}{place}"
        case Close():
            place = where(step.outputs[0].placement, step.frames[0])
            rest = ", then solve what is left open" if step.feedback else ""
            return f"fixpoint of {_predicates(step.frames)} for {_tiers(step.rules)}{place}{rest}"
        case Carry():
            return (
                f"carry {_names(map(_spoken, step.literals))} over to {_predicates([step.frame])}"
            )
        case Combine():
            return f"partial results of {name_of(step.rule)}"
        case Slide():
            return f"slide a window over {step.range.position.name}"
        case Total():
            place = where(step.output.placement, step.frame)
            return f"work out {step.aggregate.variable.name} for {name_of(step.rule)}{place}"
        case Solve():
            return f"solve {step.title}"
    return None


@dataclass(frozen=True)
class _Places:
    """Says where the rows of a frame are, by the names of its columns if it has any."""

    buckets: int
    declarations: Mapping[str, Declaration]

    def __call__(self, placement: Placement, frame: Frame | None) -> str:
        if self.buckets == 1 or placement is Spread.ANYWHERE:
            return ""
        if isinstance(placement, Spread):
            return " as a copy for each bucket"
        if placement == GATHERED:
            return " into one bucket"
        if frame and frame.name.startswith(TABLE) and len(placement) == frame.arity:
            return " by whole rows"
        named = (self._columns(x.predicate) for x in (frame.contests if frame else ()))
        names = dict(enumerate(next(filter(None, named), ())))
        return f" by key ({', '.join(names.get(n, f'arg{n + 1}') for n in placement)})"

    def _columns(self, predicate: str) -> tuple[str, ...]:
        found = View.named(predicate) or self.declarations.get(split_mode(predicate)[1])
        return found.columns if found else ()


def _predicates(frames: Sequence[Frame]) -> str:
    return _names(_spoken(Signed(x.predicate)) for frame in frames for x in frame.columns)


def _spoken(name: Signed) -> str:
    """A hidden name by what the user has written."""
    if view := View.named(name.predicate):
        return f"{view.source}({', '.join(view.columns)})"
    if name == TRUE.signed:
        return "the empty body"
    label = split_mode(name.predicate)[1]
    if not label.startswith("$") or name_of(label) == label:
        return str(name)
    return (
        _title(label) if label.startswith((TABLE, ENVELOPE, STACK)) else f"part of {_title(label)}"
    )


def _title(label: str) -> str:
    return name_of(label).replace("$", "")


def _term(term: Term) -> str:
    is_column = isinstance(term, Variable) and term.is_column
    return f"constants such as {format_term(term).rstrip()}" if is_column else format_term(term)


def _names(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_NAMES
    return ", ".join(distinct[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def _tiers(tiers: Iterable[Tier]) -> str:
    return ", ".join(tier.title for tier in tiers)
