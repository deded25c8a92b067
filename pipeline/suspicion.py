"""Weighs the doubts of all buckets, and words those that point to a slip."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import assert_never

from defeasible.rules.checking.spellings import form, meaning, type_to_order
from defeasible.rules.completion import is_copy
from defeasible.rules.logic.conflict import supports
from defeasible.rules.logic.functions import compare
from defeasible.rules.logic.inputs import View, source_of
from defeasible.rules.logic.model import Literal, Signed, Variable, name_of
from defeasible.rules.logic.types import MISFIT, Type
from defeasible.rules.messages import natural_key, shown
from defeasible.rules.planning.frames import Given
from defeasible.rules.planning.partition.stacking import is_stack
from defeasible.rules.syntax.printing import format_constant, format_literal
from defeasible.transforms.engine.kernels.doubts import Concern, Doubt, Row
from .preparation import Prepared

# With fewer keys on a side, the two sides may well differ in form by chance.
_KEYS_THAT_SHOW_A_FORM = 10


class Suspicion:
    def __init__(self, prepared: Prepared) -> None:
        self._theory, self._job = prepared.inputs.theory, prepared.inputs.job
        self._sources, self._arities = prepared.sources, prepared.partition.arities
        self._rules = prepared.partition.originals
        self._written = {rule.name for rule in self._theory.first_order.values()}
        slots = (slot for load in prepared.plan.loads for slot in load.frame.slots)
        given = (slot for slot in slots if isinstance(slot, Given))
        self._tabled = {each.literal for each in given if not each.source.startswith("$")}

    def warnings(self, doubts: Iterable[Doubt]) -> list[str]:
        """Of the rules that share a slip, only the first is named."""
        rules: dict[str, str] = {}
        for doubt in sorted(doubts, key=lambda each: natural_key(each.rule)):
            if self._is_written(doubt.rule) and (message := self._message(doubt)):
                rules.setdefault(message, name_of(doubt.rule))
        return [f"rule {rule}: {message}" for message, rule in rules.items()]

    def _message(self, doubt: Doubt) -> str | None:
        match doubt.concern:
            case Concern.UNMATCHED:
                return self._unmatched(doubt)
            case Concern.TEXT_ORDER:
                return self._text_order(doubt)
            case Concern.SUMMED_AGAIN:
                return (
                    f"a join inside `{doubt.about[0]}` sums one row several times, once for each "
                    "partner. If it should count once, test for a partner in a rule of its own."
                )
            case Concern.MERGED:
                return _merged(doubt.seen[0], *map(Signed.parse, doubt.about))
            case _:
                assert_never(doubt.concern)

    def _unmatched(self, doubt: Doubt) -> str | None:
        """That nobody is on a list, or meets an exception or a derived condition, is no slip."""
        names, variables = list(map(Signed.parse, doubt.about[:2])), doubt.about[2:]
        left, right = ([row[1:] for row in doubt.seen if row[0] == side] for side in "01")
        if not (left and right):
            return None
        are_tables = all(map(self._is_whole_table, names))
        # A table that gives nothing but the key is a list, such as of the banned.
        has_list = any(self._arities.get(each.predicate) == len(variables) for each in names)
        shows_form = are_tables or min(len(left), len(right)) >= _KEYS_THAT_SHOW_A_FORM
        if alike := _spelled_apart(left, right):
            hint = _one_spelling(*alike)
        elif shows_form and _differ_in_form(left, right):
            hint = "Check that these are the right columns, and that both are spelled alike."
        elif are_tables and not (has_list or self._is_exception(doubt.rule, names[1])):
            hint = "If some should match, check that these are the right tables and columns."
        else:
            return None
        sides = sorted(
            zip(map(_title, names), map(_key, alike or (left[0], right[0])), strict=True)
        )
        (one, own), (other, theirs) = sides
        return (
            f"the join of {one} and {other} on {', '.join(variables)} matched nothing: "
            f"the first has {own}, and the second {theirs}. {hint}"
        )

    def _is_written(self, label: str) -> bool:
        """Nobody wrote the rules that lifting, modes and counting add."""
        # An aggregate's rules are labelled like copies, but are made after the partition.
        if rule := self._rules.get(label):
            return rule.name in self._written and not is_copy(rule.label)
        return name_of(label) in self._written

    def _is_whole_table(self, name: Signed) -> bool:
        filtered = (query.literal for query in self._job.facts if query.where)
        return name in self._tabled and source_of(name) not in filtered

    def _is_exception(self, label: str, other: Signed) -> bool:
        rule = self._rules.get(label)
        if rule is None:
            braces = (x for rule in self._rules.values() for x in rule.aggregates)
            return any(
                x.signed == other for each in braces for way in each.branches for x in way.absent
            )
        if rule.head.negated or not supports(rule):
            return True
        rivals = (x for x in self._rules.values() if x.head.predicate == rule.head.predicate)
        return any(literal.signed == other for literal in rule.absent) or any(
            self._theory.priorities.beats(rule, rival) for rival in rivals
        )

    def _text_order(self, doubt: Doubt) -> str:
        (test, kind, *variables), values = doubt.about, doubt.seen[0]
        things = "amounts" if kind == Type.NUMBER else "dates"
        low, high = map(_value, sorted(values))
        if compare("<", *values) is None:
            message = f"`{test}` cannot order {low} and {high}, because only one is a number."
        else:
            message = f"`{test}` orders {things} as text, in which {low} comes before {high}."
        mends = list(self._declarations(doubt.rule, variables, Type(kind)))
        if mends:
            message += f" Write {' and '.join(mends)}"
            message += ", and if need be the table setting "
            message += "`decimal`." if kind == Type.NUMBER else "`date_order`."
        model = "10500.25" if kind == Type.NUMBER else "2024-03-04"
        if any(format_constant(each) in test and type_to_order(each, model) for each in values):
            message += f" In a rule, write {things} as in {format_constant(model)}."
        return message

    def _declarations(self, label: str, variables: Sequence[str], kind: Type) -> Iterator[str]:
        """Those that give a type to the columns from which a rule's variables come."""
        places: defaultdict[Signed, set[int]] = defaultdict(set)
        rules = [x for own, x in self._rules.items() if name_of(own) == name_of(label)]
        read = [x for rule in rules for x in rule.body]
        read += (x for rule in rules for each in rule.aggregates for x in each.literals)
        for variable in variables:
            for name, place in self._origins(read, Variable(variable)):
                places[name].add(place)
        for name, chosen in places.items():
            predicate, (columns, is_whole) = source_of(name).predicate, self._columns(name)
            if declared := self._theory.declarations.get(predicate):
                types = dict(zip(declared.columns, declared.types, strict=True))
                chosen = {place for place in chosen if types.get(columns[place]) is not kind}
                is_whole = False
            typed = [f"{each}: {kind}" if at in chosen else each for at, each in enumerate(columns)]
            parts = typed if is_whole else ["...", *(typed[at] for at in sorted(chosen))]
            if chosen:
                yield f"`declare {predicate}({', '.join(parts)})`"

    def _origins(self, read: Iterable[Literal], variable: Variable) -> list[tuple[Signed, int]]:
        """The columns of tables from which a variable takes its values unchanged."""

        def places(body: Iterable[Literal], term: object) -> list[tuple[Signed, int]]:
            return [(x.signed, x.args.index(term)) for x in body if term in x.args]

        found = places(read, variable)
        for name, place in found:
            for other in self._rules.values():
                if other.head.signed == name and isinstance(other.head.args[place], Variable):
                    more = places(other.body, other.head.args[place])
                    found += [each for each in more if each not in found]
        return [each for each in found if each[0] in self._tabled]

    def _columns(self, name: Signed) -> tuple[Sequence[str], bool]:
        """Names for a table's arguments, and whether they are all that a declaration needs."""
        if view := View.named(name.predicate):
            return view.columns, False
        if declared := self._theory.declarations.get(name.predicate):
            return declared.columns, True
        arity = self._arities[name.predicate]
        headers = (
            piece.layout.names
            for source in self._sources
            if name in source.literals
            for split in source.splits
            for piece in split.pieces
        )
        header = next((each for each in headers if len(each) == arity), ())
        if header and all(each.isidentifier() for each in header):
            return [each.lower() for each in header], True
        return [f"COLUMN{place + 1}" for place in range(arity)], True


def _merged(args: Row, name: Signed, into: Signed) -> str | None:
    if is_stack(into.predicate):
        return None
    fact = shown(format_literal(Literal(name.predicate, args, name.negated)), 200)
    if name != into:
        return (
            f"rows of `{source_of(name)}` such as {fact} become one fact of `{into}`, so the "
            f"aggregate takes them once. For each row to count, read `{source_of(name)}` inside "
            f"the braces, or give `{into}` an argument that tells the rows apart."
        )
    return (
        f"rows that repeat in the table of `{name}` were merged into one fact, such as {fact}, so "
        "the aggregate takes them once. For each row to count, let all rules read the table by "
        "the names of its columns, or add a column that tells its rows apart."
    )


def _spelled_apart(left: Sequence[Row], right: Sequence[Row]) -> tuple[Row, Row] | None:
    by_meaning = {tuple(map(meaning, key)): key for key in right}
    pairs = ((key, by_meaning.get(tuple(map(meaning, key)))) for key in left)
    return next(((key, other) for key, other in pairs if other and other != key), None)


def _one_spelling(one: Row, other: Row) -> str:
    own, theirs = next(pair for pair in zip(one, other, strict=True) if pair[0] != pair[1])
    if (kind := meaning(own)[0]) is Type.TEXT:
        return "Case and spaces count. `lower` and `trim` make them alike."
    if kind is Type.TIMESTAMP and not (":" in own and ":" in theirs):
        kind = Type.DATE
    return f"To spell them alike, declare both columns with the type `{kind}`."


def _differ_in_form(left: Sequence[Row], right: Sequence[Row]) -> bool:
    columns = zip(zip(*left, strict=True), zip(*right, strict=True), strict=True)
    return any(set(map(form, own)).isdisjoint(map(form, theirs)) for own, theirs in columns)


def _title(name: Signed) -> str:
    return f"`{source_of(name)}`" if name.predicate else "the rest of the body"


def _key(key: Row) -> str:
    values = ", ".join(map(_value, key))
    return f"({values})" if key[1:] else values


def _value(constant: str) -> str:
    return shown(format_constant(constant.removeprefix(MISFIT)))
