"""Small regulations over few values, so that rows repeat, groups are empty and rules collide."""

from itertools import combinations, count
from random import Random
from typing import NamedTuple

from tests.support.regulations import (
    ANY,
    Atom,
    Braces,
    Call,
    Check,
    Either,
    Not,
    Provision,
    Regulation,
    Schema,
    Var,
    within,
)


class Sort(NamedTuple):
    """`odd` values fit the `types`, and are off the usual line or spelled in another way."""

    usual: tuple
    types: tuple = ("text",)
    odd: tuple = ()
    unfit: tuple = ()


# A column is named for its sort, and a digit.
SORTS = {
    "who": Sort(("ann", "bob", "cy")),
    "kind": Sort(("in", "out", "it's")),
    "size": Sort(
        ("-2", "0", "1", "2", "3", "5", "10"),
        ("number", "number", "integer"),
        ("02", "3.0", "-0", "1000000000000000"),
        ("n/a", "2.5", "0.0000005", "1.0000000000005", "9" * 26),
    ),
    "day": Sort(
        ("2024-01-31", "2024-02-27", "2024-02-28", "2024-02-29", "2024-03-01", "2023-12-31"),
        ("date",),
        ("2024-02-28T23:30:00-01:00", "2024-02-29 10:00", "0001-01-01"),
        ("2023-02-29", "soon", "7"),
    ),
    "at": Sort(
        tuple(f"2024-02-29 {t}Z" for t in ("00:00:00", "00:00:59", "00:01:00", "00:02:30")),
        ("timestamp",),
        ("2024-02-29 00:01:00.5Z", "2024-02-29T00:59+01:00", "2024-02-29"),
        ("never",),
    ),
}
ORDERS = ("<", "<=", ">", ">=")
_WIDE = ("who1", "who2", "kind1", "size1", "size2", "day1", "at1")


def regulation(seed, prefix="", *, recursive=True):
    return _Drafter(Random(seed), prefix, recursive).regulation()


def windows(seed, prefix=""):
    """Only rolling windows, whose values are all concluded."""
    return _Drafter(Random(seed), prefix, recursive=False).windows()


def sort_of(column):
    return column[:-1]


class _Drafter:
    """A scope maps each bound variable to its sort. Predicates only read earlier ones."""

    def __init__(self, random, prefix, recursive):
        self.random, self.prefix, self.recursive = random, prefix, recursive
        self.schemas, self.rows, self.facts, self.numbers = {}, {}, [], count()
        self.concluded = set()
        self.oddness = random.choice((0, 0.1, 0.2, 0.35))

    def chance(self, share):
        return self.random.random() < share

    def pick(self, options):
        return self.random.choice(list(options))

    def regulation(self):
        self.supply("tx", _WIDE, declared=True, is_input=True)
        self.supply("raw", _WIDE, declared=False, is_input=True)
        self.supply("flag", ("who1",), declared=False)
        self.supply("link", ("who1", "who2"), declared=False)
        self.supply("cap", ("who1", self.pick(("size1", "day1"))), declared=self.chance(0.7))
        rules, priorities = [], []
        for number in range(self.random.randint(2, 3)):
            own = self.conclude(f"{self.prefix}p{number}")
            labels = self.random.sample([rule.label for rule in own], len(own))
            priorities += [pair for pair in combinations(labels, 2) if self.chance(0.6)]
            rules += own
        return Regulation(
            self.schemas, tuple(rules), tuple(priorities), tuple(self.facts), self.rows
        )

    def windows(self):
        table = self.prefix + "tx"
        self.supply("tx", _WIDE, declared=self.chance(0.7), is_input=True)
        rules = []
        for number, sort in enumerate(("size", "day", "at") * 2):
            who, edge, inner, value = map(Var, ("Who", "Edge", "Inner", "Value"))
            row = (("who1", who), (f"{sort}1", inner), ("size2", value))
            body = (Atom(table, row[self.chance(0.3) :], True), *self.window(inner, edge, sort))
            function = self.pick(("count", "sum", "avg", "min", "max"))
            braces = Braces(function, () if function == "count" else (value,), body)
            args, name = (("who1", who), (f"{sort}1", edge)), f"{self.prefix}p{number}"
            head = Atom(name, (*args, ("size2", braces)))
            self.schemas[name] = self.schema(dict(head.args), declared=False)
            rules.append(Provision(name, (Atom(table, args, True),), "->", head))
        return Regulation(self.schemas, tuple(rules), (), tuple(self.facts), self.rows)

    def schema(self, columns, declared, key=None):
        types = {c: self.pick(SORTS[sort_of(c)].types) if declared else "text" for c in columns}
        return Schema(types, declared, key)

    def cell(self, column, may_misfit):
        sort = SORTS[sort_of(column)]
        unusual = sort.odd + sort.unfit * may_misfit
        return self.pick(unusual if unusual and self.chance(self.oddness) else sort.usual)

    def supply(self, name, columns, declared, is_input=False):
        name = self.prefix + name
        self.schemas[name] = self.schema(columns, declared)
        in_table, in_text = self.pick(((True, False), (True, False), (True, True), (False, True)))

        def rows(size, may_misfit):
            made = [
                {c: self.cell(c, may_misfit) for c in columns if not self.chance(0.1 * is_input)}
                for _ in range(self.random.randint(1, size))
            ]
            return made + self.random.choices(made, k=size // 4)

        if in_table:
            self.rows[name] = rows(10 if is_input else 3, may_misfit=True)
        if in_text:
            written = [*rows(5 if is_input else 2, not declared)]
            written += [{c: self.cell(c, False) for c in columns}]
            self.facts += [Atom(name, tuple(row.items()), is_input) for row in written if row]

    def conclude(self, name):
        columns = ("who1", *self.pick(((), (), ("size1",), ("size1",), ("day1",), ("at1",))))
        declared = self.chance(0.5)
        key = ("who1",) if declared and len(columns) > 1 and self.chance(0.5) else None
        schema = self.schema(columns, declared, key=key)
        loops = self.recursive and self.chance(0.3)
        rules = [
            self.rule(name, schema, n, loops and n > 0) for n in range(self.random.randint(1, 3))
        ]
        self.schemas[name] = schema
        self.concluded |= {(name, rule.head.negated) for rule in rules}
        return rules

    def rule(self, name, schema, number, loops):
        scope, body = {}, []
        if loops:
            args = tuple((column, self.fresh(sort_of(column), scope)) for column in schema.types)
            step = (("who1", args[0][1]), ("who2", who := self.fresh("who", scope)))
            body += [Atom(name, args), Atom(self.prefix + "link", step)]
            carried = [term for _, term in args[1:]]
        elif self.chance(0.75):
            body.append(self.atom(scope, ["who", *self.some_sorts()]))
            who = self.known("who", scope)
        else:
            who = self.fresh("who", scope)
            binding = [self.braces(scope, who, binds=True) for _ in range(self.pick((1, 1, 2)))]
            # Only a variable that occurs outside the braces groups.
            body += [Check(key, "!=", "3") for key in scope if key != who]
            body += [self.using(*each, scope, may_bind=True) for each in binding]
        is_anchored = isinstance(body[0], Atom)
        for _ in range(self.random.randint(0, 2)):
            luck = self.random.random()
            if luck < 0.55 and is_anchored:
                braces = self.braces(scope, self.pick((who, who, who, None)))
                body.append(self.using(*braces, scope, may_bind=not loops))
            elif luck < 0.7 and is_anchored:
                body.append(self.choice(scope, who))
            else:
                body.append(self.condition(scope))
        if loops and any(isinstance(each, Braces) for each in within(tuple(body))):
            # The ends of a window have to come from outside the recursion.
            body += [Atom(self.prefix + "tx", (each,), True) for each in args[1:]]
        args = [("who1", who)]
        for column in list(schema.types)[1:]:
            args.append((column, carried[0] if loops else self.term(sort_of(column), scope)))
            if not loops and is_anchored and column == "size1" and self.chance(0.25):
                args[-1] = column, self.braces(scope, who, wanted="size")[0]
        named = schema.declared and self.chance(0.5)
        head = Atom(
            name, tuple(args[:: -1 if named else 1]), named, bool(number) and self.chance(0.5)
        )
        self.random.shuffle(body)
        arrow = self.pick(("=>", "=>", "=>", "->", "~>") if number else ("=>", "=>", "->"))
        label = self.pick(("{}_{}", '"{} ({})"')).format(name, number)
        return Provision(label, tuple(body), arrow, head)

    def some_sorts(self):
        return self.random.sample(["size", "size", "day", "at", "kind"], self.random.randint(0, 2))

    def fresh(self, sort, scope):
        variable = Var(f"{sort[0].upper()}{next(self.numbers)}")
        scope[variable] = sort
        return variable

    def known(self, sort, scope):
        """A variable of the sort, the later ones first, or else a constant."""
        own = [variable for variable in scope if scope[variable] == sort]
        return self.pick(own + own[-1:] * 2 or SORTS[sort].usual)

    def atom(self, scope, sorts, given=(), among=None):
        """Has each `given` term, and a new variable for each sort, as far as it has columns."""
        wanted = {*sorts, *(sort for sort, _ in given)}
        fitting = [n for n, s in self.schemas.items() if wanted <= set(map(sort_of, s.types))]
        name = self.pick(among or fitting + [n for n in fitting if (n, False) in self.concluded])
        schema, terms = self.schemas[name], {}
        for sort, term in [*given, *((sort, None) for sort in sorts)]:
            if free := [c for c in schema.types if sort_of(c) == sort and c not in terms]:
                terms[self.pick(free)] = self.fresh(sort, scope) if term is None else term
        if self.chance(0.2) and (column := self.pick(schema.types)) not in terms:
            terms[column] = self.pick((ANY, self.cell(column, may_misfit=False)))
        named = tuple(schema.types) == _WIDE or (schema.declared and self.chance(0.5))
        args = terms.items() if named else ((c, terms.get(c, ANY)) for c in schema.types)
        return Atom(name, tuple(args), named, (name, True) in self.concluded and self.chance(0.3))

    def term(self, sort, scope):
        def call(name, *sorts):
            operands = (self.known(x, scope) if x in SORTS else x for x in sorts)
            return Call(name, tuple(operands))

        plain = self.known(sort, scope)
        if isinstance(plain, str) or self.chance(0.6):
            return plain
        computed = {
            "size": [("+", "size", "size"), ("/", "6", "size"), ("*", "size", "0.5")],
            "day": [("add_days", "day", "1"), ("add_months", "day", "1"), ("date", "day")],
            "at": [("add_days", "at", "0")],
        }
        return call(*self.pick(computed[sort])) if sort in computed else plain

    def test(self, scope):
        variable = self.pick(scope)
        sort = scope[variable]
        values = SORTS[sort].usual
        if self.chance(0.25):
            return Check(
                variable, self.pick(("in", "not in")), tuple(self.random.sample(values, 2))
            )
        if sort in ("who", "kind"):
            tests = [("!=", self.pick(values)), ("like", "%n%"), ("not matches", "[a-b]..")]
            return Check(variable, *self.pick(tests))
        other = self.pick((self.pick(values), self.term(sort, scope)))
        return Check(variable, self.pick((*ORDERS, "!=")), other)

    def condition(self, scope):
        """Binds nothing."""
        if self.chance(0.6):
            return self.test(scope)
        variable = self.pick(scope)
        return Not(self.atom({}, [], [(scope[variable], variable)]))

    def choice(self, scope, who, in_braces=False):
        """In braces its branches share no new variable, so that it is only a test."""
        given = [("who", who)] if who else []
        shared = [] if in_braces or self.chance(0.5) else [("size", self.fresh("size", scope))]

        def branch(depth=0):
            own = dict(scope)
            if shared or self.chance(0.4):
                parts = [self.atom(own, self.some_sorts()[:1] or ["who"], given + shared)]
            elif self.chance(0.2) and not in_braces:
                parts = [self.using(*self.braces(own, who), own, may_bind=False)]
            elif self.chance(0.15) and not depth:
                parts = [Either((branch(1), branch(1)))]
            else:
                parts = [self.condition(own)]
            return (*parts, *([self.condition(own)] if self.chance(0.3) else []))

        return Either(tuple(branch() for _ in range(self.pick((2, 2, 3)))))

    def braces(self, outer, who, binds=False, wanted=None):
        """An aggregate that is grouped by `who`, and the sort of its value."""
        function = self.pick(("count", "count", "distinct", "sum", "sum", "avg", "min", "max"))
        sort = wanted or self.pick(("size", "day", "at")) if function in ("min", "max") else "size"
        scope = {who: "who"} if who else {}
        given = [("who", who)] if who else []
        sorts = [sort] if function != "count" or not who else []
        lines = [v for v in outer if outer[v] in ("size", "day", "at")]
        edge = self.pick(lines) if lines and not binds and self.chance(0.6) else None
        keys = [v for v in outer if v not in (who, edge)]
        if keys and not binds and self.chance(0.3):
            key = self.pick(keys)
            given.append((outer[key], key))
        if binds and not outer.keys() - {who} and self.chance(0.4):
            body = self.regrouped(outer, scope, given, sorts)
        elif self.chance(0.12) and not edge:
            body = [self.alternatives(scope, given, sorts)]
        else:
            body = [self.atom(scope, sorts + ([outer[edge]] if edge else []), given)]
            body += self.window(self.known(outer[edge], scope), edge, outer[edge]) if edge else []
            for _ in range(self.pick((0, 0, 1, 1, 2))):
                body.append(self.inner(scope, who))
        if function in ("count", "distinct"):
            local = [variable for variable in scope if variable != who]
            terms = self.random.sample(local, min(len(local), 2)) if function == "distinct" else ()
            return Braces("count", tuple(terms), tuple(body)), sort
        return Braces(function, (self.term(sort, scope),), tuple(body)), sort

    def regrouped(self, outer, scope, given, sorts):
        """A body that binds a second grouping variable, to a cell or to a function of one."""
        sort, computed = self.pick((("day", None), ("day", "month"), ("size", "abs")))
        cell = self.fresh(sort, scope if computed else outer)
        body = [self.atom(scope, sorts, [*given, (sort, cell)])]
        if computed:
            body.append(Check(self.fresh("size", outer), "=", Call(computed, (cell,))))
        return body

    def alternatives(self, scope, given, sorts):
        """A choice that is all of a body: over the rows of one input, or over two sets."""
        if not sorts and len(given) == 1 and self.chance(0.5):
            ends = (given[0][1], self.fresh("who", scope))
            link = self.prefix + "link"
            atoms = [Atom(link, (("who1", a), ("who2", b))) for a, b in (ends, ends[::-1])]
            return Either(tuple((atom,) for atom in atoms))
        atom = self.atom(scope, sorts, given, [self.prefix + self.pick(("tx", "raw"))])
        branches = []
        for column in self.random.sample(["kind1", "day1", "size2"], 2):
            own = dict(scope)
            more = (
                () if column in dict(atom.args) else ((column, self.fresh(sort_of(column), own)),)
            )
            branches.append((Atom(atom.predicate, atom.args + more, True), self.condition(own)))
        return Either(tuple(branches))

    def inner(self, scope, who):
        luck = self.random.random()
        if luck < 0.25 and who:
            return self.atom(scope, self.some_sorts()[:1], [("who", who)])
        if luck < 0.5:
            return self.choice(scope, who, in_braces=True)
        if luck < 0.6:
            value = self.term("size", scope)
            if isinstance(value, Call):
                return Check(self.fresh("size", scope), "=", value)
        return self.condition(scope)

    def window(self, inner, edge, sort):
        def bound():
            limit = self.pick(("0", "1", "2", "-1", "1.5", "30"))
            ends = self.random.sample([inner, edge], 2)
            difference = {"size": "-", "day": "days_between", "at": "minutes_between"}[sort]
            moved = Call("+", (edge, limit)) if sort == "size" else Call("add_days", (edge, "-1"))
            sides = self.pick(
                [(inner, edge), (inner, moved), *[(Call(difference, tuple(ends)), limit)] * 2]
            )
            left, right = self.random.sample(sides, 2)
            return Check(left, self.pick((*ORDERS, *ORDERS, "!=")), right)

        return [bound() for _ in range(self.pick((1, 2, 2, 3)))]

    def using(self, braces, sort, scope, may_bind):
        if sort == "size" and self.chance(0.1):
            braces = Call("-", (braces, "1"))
        if may_bind and self.chance(0.7):
            return Check(self.fresh(sort, scope), "=", braces)
        return Check(braces, self.pick((*ORDERS, "!=")), self.pick(SORTS[sort].usual))
