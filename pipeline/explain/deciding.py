"""The rule that decides each literal of one name, found for all of them at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from defeasible.rules.logic.conflict import supports
from defeasible.rules.logic.duties import duty_behind
from defeasible.rules.logic.functions import install
from defeasible.rules.logic.model import WILDCARD, Literal, Rule, Signed, split_mode
from defeasible.rules.logic.modes import FULFILLED, OPEN, VIOLATED
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.logic.types import Type
from defeasible.transforms.engine import database, machine
from defeasible.transforms.engine.kernels import sql
from defeasible.transforms.engine.kernels.expressions import value_sql
from defeasible.transforms.io.writers.columns import argument_names
from defeasible.transforms.io.writers.receipt import Section
from ..results import Result
from ..results.queries import queries
from .bodies import Bindings, StoredBodies
from .claims import ProofStep
from .rulebook import Rulebook

_BATCH = 1 << 16
_FACT = -1
# Attackers matter only where there is a choice between supporters.
_DISPUTED = """not is_definite and id in (
    select id from applying where rule between 0 and {} - 1 group by id having count(*) > 1)"""


class Decision(NamedTuple):
    """`rule` is None for a fact."""

    args: tuple[str, ...]
    rule: Rule | None


def decided_name(name: Signed) -> Signed:
    """What became of a duty follows from no rule of the user's, so it goes by the duty's."""
    is_derived = split_mode(name.predicate)[0] in (FULFILLED, VIOLATED, OPEN)
    return name._replace(predicate=duty_behind(name.predicate)) if is_derived else name


def winner(
    ours: Sequence[Rule], theirs: Sequence[Rule], beats: Callable[[Rule, Rule], bool]
) -> Rule:
    """Of the rules that apply to a literal that holds: an unbeaten one, which beats the most."""

    def merit(rule: Rule) -> tuple[bool, int]:
        return not any(beats(x, rule) for x in theirs), sum(beats(rule, x) for x in theirs)

    return max(ours, key=merit)


def decisions(
    result: Result,
    rulebook: Rulebook,
    unlisted: Mapping[str, str],
    step: Callable[[Literal], ProofStep],
    name: Signed,
    tag: Tier,
) -> Iterator[Decision]:
    """In the order of the arguments. `step` proves one literal. See `Knowledge` for `unlisted`."""
    with queries(result) as stored, database.connect(machine.cores()) as connection:
        bodies = StoredBodies(connection, stored, rulebook, unlisted)
        yield from _Decider(result, rulebook, name, bodies).decide(tag, step)


class _Decider:
    """Fills the table `applying` with each rule that applies to each of `literals`, by number.

    Rules with variables in their heads are tried in SQL. There may be a million of the others, so
    the literals that those are about are proved one by one.
    """

    def __init__(
        self,
        result: Result,
        rulebook: Rulebook,
        name: Signed,
        bodies: StoredBodies,
    ) -> None:
        self._listed, name = name, decided_name(name)
        self._result, self._rulebook, self._name = result, rulebook, name
        self._bodies, self._connection, self._stored = bodies, bodies.connection, bodies.queries
        self._args = sql.arguments(result.arity_of(self._listed.predicate))
        self._any = Literal(name.predicate, (WILDCARD,) * len(self._args), name.negated)
        self._ours = rulebook.supporters(self._any, Tier.DEFEASIBLE)
        self._ours.sort(key=lambda rule: any(rulebook.recurs(rule, each) for each in rule.body))
        rivals = (
            self._any._replace(predicate=p, negated=n) for p, n in rulebook.rivalry.names(name)
        )
        self._theirs = [rule for rival in rivals for rule in rulebook.rules_for(rival)]
        self._implied = rulebook.implications(self._any)
        # A rule of a key may be on both sides, and then has two numbers.
        self._rules = [*self._ours, *self._implied, *self._theirs]

    def decide(self, tag: Tier, step: Callable[[Literal], ProofStep]) -> Iterator[Decision]:
        if not self._args:
            if any(self._result.holding(self._listed, tag)):
                yield Decision((), self._chosen_in(step(self._any)))
            return
        self._load(tag)
        self._add_facts()
        candidates = [*self._ours, *self._implied]
        if len({rule.name for rule in candidates}) == 1:
            # What holds and is no fact needs no trial to tell which statement gave it.
            singled = set[tuple[str, ...]]()
            self._connection.execute("insert into applying select id, 0 from literals")
        else:
            singled = self._add_rules()
        chosen: dict[tuple[int, ...], Rule | None] = {}
        for *values, numbers in self._rows():
            args, key = tuple(values), tuple(numbers or ())
            if _FACT not in key and (args in singled or not self._is_supported(key)):
                yield Decision(args, self._chosen_in(step(self._any._replace(args=args))))
                continue
            if key not in chosen:
                chosen[key] = self._chosen_among(key)
            yield Decision(args, chosen[key])

    def _load(self, tag: Tier) -> None:
        install(self._connection)
        names = argument_names(len(self._args))
        rows = self._stored.listed(self._listed, tag, len(names))
        definite = f"""from ({self._stored.literals(self._name.predicate, len(names))})
            where negated = {self._name.negated} and {sql.has("strength", Tier.DEFINITE)}"""
        self._connection.execute(f"""
            create table literals as
            select row_number() over () as id, {", ".join(sql.named(names, "a"))},
                strength is not null as is_definite
            from ({rows}) left join ({definite}) using ({", ".join(names)});
            create table applying (id bigint, rule integer)""")

    def _add_facts(self) -> None:
        name, names = self._name, argument_names(len(self._args))
        written = [fact.args for fact in self._result.theory.facts if fact.signed == name]
        columns = [pa.array([args[n] for args in written], pa.string()) for n in range(len(names))]
        self._connection.register("written", pa.table(columns, names))
        facts = "from written"
        if str(name) in self._result.manifest.traced:
            parts = self._result.parts(Section.GIVEN, name.predicate)
            given = self._stored.rows(parts, [*names, "negated"])
            facts += f" union all select {', '.join(names)} from ({given})"
            facts += f" where negated = {name.negated}"
        elif any(name in table.predicates for table in self._result.description.inputs):
            facts = sql.select(map("{} as {}".format, self._args, names), "literals")
        links = sql.all_of([f"{a} = {b}" for a, b in zip(self._args, names, strict=True)])
        self._connection.execute(f"""insert into applying select id, {_FACT}
            from literals semi join ({facts}) on {links} where is_definite""")

    def _add_rules(self) -> set[tuple[str, ...]]:
        """Returns the arguments that are left to be proved one by one."""
        singled, tier = set(), self._result.description.options.logic.attack_tier
        for number, rule in enumerate(self._rules):
            is_ours = number < len(self._ours) + len(self._implied)
            is_keyed = not is_ours and rule.head.negated == self._name.negated
            if not (rule.head.variables or is_keyed):
                singled.add(tuple(map(str, rule.head.args)))
            elif is_ours:
                self._try(number, "not is_definite", Tier.DEFEASIBLE)
                if supports(rule, Tier.DEFINITE):
                    self._try(number, "is_definite", Tier.DEFINITE)
            elif any(self._is_ranked(rule, own) for own in self._ours):
                self._try(number, _DISPUTED.format(len(self._ours)), tier, is_keyed)
        return singled

    def _is_ranked(self, one: Rule, other: Rule) -> bool:
        return self._rulebook.beats(one, other) or self._rulebook.beats(other, one)

    def _try(self, number: int, among: str, tier: Tier, is_keyed: bool = False) -> None:
        """A rule that `is_keyed` has to give another value for the literal's key."""
        rule = self._rules[number]
        head = rule.head.args
        shared = self._rulebook.rivalry.contest(rule.head).args if is_keyed else head
        source = f"(from literals where {among})"
        if not self._connection.execute(f"from {source} limit 1").fetchall():
            return
        rows = Bindings.of(source, shared, ["id"])
        rows = self._bodies.met(rule, rows, tier, rule.head.variables)
        found = rows.source
        if is_keyed:
            others = (f"{value_sql(x, rows.columns)} <> a{place}" for place, x in enumerate(head))
            found += f" join literals using (id) where {sql.any_of(list(others))}"
        self._connection.execute(f"insert into applying select distinct id, {number} from {found}")

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        declared = self._result.description.declared.of(self._name.predicate)
        numeric = {n for n, each in enumerate(declared) if each.type in (Type.INTEGER, Type.NUMBER)}
        order = (f"{a}::decimal(38, 12)" if n in numeric else a for n, a in enumerate(self._args))
        found = self._connection.execute(f"""
            select {", ".join(self._args)}, list_sort(rules) from literals
            left join (select id, list(rule) as rules from applying group by id) using (id)
            order by {", ".join(order)}""")
        while batch := found.fetchmany(_BATCH):
            yield from batch

    def _is_supported(self, numbers: Sequence[int]) -> bool:
        return bool(numbers) and numbers[0] < len(self._ours) + len(self._implied)

    def _chosen_among(self, numbers: Sequence[int]) -> Rule | None:
        if _FACT in numbers:
            return None
        border = len(self._ours) + len(self._implied)
        ours = [self._rules[n] for n in numbers if n < border]
        return winner(ours, [self._rules[n] for n in numbers if n >= border], self._rulebook.beats)

    def _chosen_in(self, step: ProofStep) -> Rule | None:
        defenders = (attack.beaten_by for attack in step.attacks if attack.beaten_by)
        ours = [x.rule for x in (*step.support, *defenders) if x.rule.head.signed == self._name]
        theirs = [attack.attacker.rule for attack in step.attacks]
        return winner(ours, theirs, self._rulebook.beats) if ours else None
