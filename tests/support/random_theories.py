"""Seeded random theories, as text, small and dense enough that conflicts decide their results.

Every predicate and label starts with `prefix`, so theories with different prefixes can be joined
into one run.
"""

from dataclasses import dataclass, replace
from graphlib import TopologicalSorter
from itertools import combinations, product
from random import Random

from defeasible.rules import parse

# free: any arguments. keyed: every literal of a rule holds one shared variable. aligned: every
# literal has exactly the head's arguments. pivoted: one argument passes unchanged through each
# recursion. Now and then one rule breaks the shape, which a planner has to notice.
SHAPES = ("free", "keyed", "aligned", "pivoted")

_CONSTANTS = (
    ("a", "b", "c"),
    ("a", "b", "c"),
    ("1", "2", "3"),
    ("-1", "0.5", "2", "10"),
    ("7", "007", '"it\'s"'),
    ('"2020-02-28"', '"2020-03-01"', '"É, b"'),
)
_ARROWS = ("=>",) * 5 + ("->",) * 2 + ("~>",) * 3
_KEY = "K"


def first_order(seed, prefix="", *, shape=None, recursive=True, negation=True, arithmetic=True):
    """A theory with variables. Without a `shape`, seeds take the `SHAPES` in turn."""
    shape = shape or SHAPES[seed % len(SHAPES)]
    return _FirstOrder(Random(seed), prefix, shape, recursive, negation, arithmetic).text()


def stratified(seed, prefix="", **options):
    """A theory with variables in which no predicate depends on itself."""
    return first_order(seed, prefix, recursive=False, **options)


def variable_free(seed, prefix="", *, arguments=None, loops=True, negation=True):
    """A theory of ground literals. Without `arguments`, odd seeds have them."""
    random = Random(seed)
    arguments = seed % 2 if arguments is None else arguments
    theory, below = _Statements(random, prefix), []
    for layer in range(random.randint(2, 3)):
        if arguments:
            forms = random.choice((("(a)", "(b)", "(7)"), ("(a,b)", "(b,a)", '(a,"B c")')))
            atoms = [f"{prefix}p{layer}{form}" for form in forms]
        else:
            atoms = [f"{prefix}p{layer}{letter}" for letter in "abc"]
        usable = below + atoms if loops and random.random() < 0.6 else below
        for atom in atoms:
            theory.facts += [sign + atom for sign in ("", "-") if random.random() < 0.12]

            def write(_arrow, atom=atom, usable=usable, below=below):
                size = random.choice((0, 0, 1, 1, 1, 2, 3)) if usable else 0
                body = [_sign(random, 0.2) + random.choice(usable) for _ in range(size)]
                if negation and below and random.random() < 0.25:
                    body.append(f"not {_sign(random, 0.2)}{random.choice(below)}")
                return body, atom

            theory.contest(write, random.randint(1, 4))
        below = below + atoms
    if random.random() < 0.5:
        premise = random.choice(below)
        theory.rules += [f"=> {prefix}probe", f"{_sign(random, 0.5)}{premise} ~> -{prefix}probe"]
    return theory.text()


def with_keys(text):
    """The theory with keys on most of what it concludes, and with orders and more priorities."""
    random, theory = Random(text), parse(text)
    ranking = TopologicalSorter({rule.label: () for rule in theory.rules})
    for winner, loser in theory.superiority:
        ranking.add(loser, winner)
    heads = {rule.label: rule.head.predicate for rule in theory.rules}
    ranked = [label for label in ranking.static_order() if label.isidentifier()]
    for name in dict.fromkeys(heads.values()):
        columns = [f"c{place}" for place in range(theory.arities[name])]
        if columns and random.random() < 0.7:
            key = random.sample(columns, random.choice((len(columns) - 1,) * 3 + (0,)))
            text += f"declare {name}({', '.join(columns)}) key({', '.join(key)})\n"
        labels = [label for label in ranked if heads[label] == name]
        for _ in range(random.choice((0, 1, 1, 2))):
            if len(order := [label for label in labels if random.random() < 0.7]) > 1:
                text += f"order {', '.join(order)}\n"
        pairs = (pair for pair in combinations(labels, 2) if random.random() < 0.15)
        text += "".join(f"{winner} > {loser}\n" for winner, loser in pairs)
    return text


def exceptions(seed, prefix="", *, ground=False):
    """Exceptions to exceptions along the edges of a small graph, which take many rounds."""
    random = Random(seed)
    theory, nodes = _Statements(random, prefix), range(random.randint(4, 7))
    edges = {name: [(n, n + 1) for n in nodes if random.random() < 0.9] for name in "ef"}
    for found in edges.values():
        found += [(random.choice(nodes), random.choice(nodes)) for _ in range(random.randint(1, 2))]
    values = random.choice((("",), ("",), (",a", ",b", ",V")))
    rules = [
        (f"{prefix}s{name}", "", "=>", f"{prefix}{name}(Y{random.choice(values[:2])})", "e")
        for name in "pq"
    ]
    for number in range(random.randint(2, 4)):
        value = random.choice(values)
        premise = f"{_sign(random, 0.15)}{prefix}{random.choice('pq')}(X{value})"
        head = f"{_sign(random, 0.6)}{prefix}{random.choice('pq')}"
        head += f"(Y{random.choice((value, values[0]))})"
        rules.append(
            (
                f"{prefix}r{number}",
                f", {premise}",
                random.choice(_ARROWS),
                head,
                random.choice("ef"),
            )
        )
    # Exceptions mostly rank above the two general rules.
    rules.sort(key=lambda rule: random.random() + 0.7 * (not rule[1]))
    labels = {}
    for label, premise, arrow, head, edge in rules:
        rule = f"{prefix}{edge}(X,Y){premise} {arrow} {head}"
        bindings = (
            product(edges[edge], "ab" if "V" in rule else "a") if ground else [(("X", "Y"), "V")]
        )
        for number, ((x, y), v) in enumerate(bindings):
            labels.setdefault(label, []).append((y, f"{label}_{number}"))
            instance = rule.replace("X", str(x)).replace("Y", str(y)).replace("V", v)
            theory.rules.append(f"{label}_{number}: {instance}")
    for high, low in combinations(labels.values(), 2):
        if random.random() < 0.6:
            theory.priorities += [f"{a} > {b}" for (x, a), (y, b) in product(high, low) if x == y]
    theory.facts += [f"{prefix}{name}({x},{y})" for name in edges for x, y in edges[name]]
    declared = [f"declare {prefix}{name}(node, value) key(node)\n" for name in "pq" if values[0]]
    return theory.text() + "".join(declared)


class _Statements:
    def __init__(self, random, prefix):
        self.random, self.prefix = random, prefix
        self.facts, self.rules, self.priorities = [], [], []

    def contest(self, write, size):
        """Rules for both signs of one predicate. `write` returns a body and an unsigned head."""
        random = self.random
        if random.random() < 0.25:
            self._teams(write)
            size = random.choice((0, 0, 1))
        sides, written = [], None
        for index, arrow in enumerate(random.choices(_ARROWS, k=size)):
            # Rules with one body are sure to meet.
            if written is None or random.random() < 0.75:
                written = write(arrow)
            sign = _sign(random, 0.5 if index else 0.1)
            sides.append((sign, self._rule(written, sign, arrow)))
        # Pairs follow one order, so they have no cycle. Some are between rules on the same side.
        random.shuffle(sides)
        for index, (sign, winner) in enumerate(sides):
            for other, loser in sides[index + 1 :]:
                if random.random() < (0.6 if sign != other else 0.05):
                    self.priorities.append(f"{winner} > {loser}")

    def _teams(self, write):
        random = self.random
        signs = random.choice((("", "-"), ("", "-"), ("-", "")))
        shared = min((write("=>") for _ in range(2)), key=lambda written: len(written[0]))
        for _ in range(2):
            winner, loser = (
                self._rule(shared if random.random() < 0.75 else write(arrow), sign, arrow)
                for sign, arrow in zip(signs, ("=>", random.choice(("=>", "~>"))), strict=True)
            )
            self.priorities.append(f"{winner} > {loser}")

    def _rule(self, written, sign, arrow):
        label = f"{self.prefix}r{len(self.rules)}"
        body, head = written
        self.rules.append(f"{label}: {', '.join(body)} {arrow} {sign}{head}")
        return label

    def text(self):
        statements = [*(f">> {fact}" for fact in self.facts), *self.rules, *self.priorities]
        self.random.shuffle(statements)
        return "".join(f"{statement}\n" for statement in statements)


@dataclass(frozen=True)
class _Predicate:
    name: str
    arity: int
    key: int

    def atom(self, args):
        return f"{self.name}({','.join(args)})" if args else self.name


class _FirstOrder:
    def __init__(self, random, prefix, shape, recursive, negation, arithmetic):
        self.random, self.prefix, self.shape = random, prefix, shape
        self.recursive, self.negation, self.arithmetic = recursive, negation, arithmetic
        self.constants = random.choice(_CONSTANTS)
        self.width = random.choice((1, 1, 2, 2, 3))
        self.may_break_shape = random.random() < 0.25
        self.theory = _Statements(random, prefix)
        self.given, self.below, self.latest = [], [], []

    def text(self):
        random = self.random
        for index in range(random.randint(2, 4)):
            self.given.append(self._predicate(f"e{index}", (0, 1, 1, 1, 2, 2, 2, 2, 3)))
            self._state(self.given[-1], 0.9 - 0.18 * self.given[-1].arity, 0.25)
        self.below = self.latest = self.given
        for layer in range(random.randint(2, 3)):
            names = [f"p{layer}{letter}" for letter in "ab"[: random.randint(1, 2)]]
            group = [self._predicate(name, (0, 1, 1, 1, 2, 2, 2, 3)) for name in names]
            loop = group if self.recursive and random.random() < 0.6 else []
            for head in group:
                if random.random() < 0.4:
                    self._state(head, 0.15, 0.12)
                self.theory.contest(self._writer(head, loop), random.randint(2, 5))
            self.below, self.latest = self.below + group, group
        if random.random() < 0.5:
            self._probe(random.choice(self.below[len(self.given) :]))
        return self.theory.text()

    def _probe(self, predicate):
        """A conclusion that shows whether an attacker counts when its body is only potential."""
        args = [
            _KEY if place == predicate.key else "XYZ"[place] for place in range(predicate.arity)
        ]
        head = replace(predicate, name=f"{self.prefix}probe").atom(args)
        premise, arrow = predicate.atom(args), self.random.choice(("=>", "~>"))
        self.theory.rules += [f"{premise} => {head}", f"-{premise} {arrow} -{head}"]

    def _predicate(self, name, arities):
        arity = self.width if self.shape == "aligned" else self.random.choice(arities)
        if self.shape != "free":
            arity = max(arity, 1)
        return _Predicate(self.prefix + name, arity, self.random.randrange(arity or 1))

    def _state(self, predicate, positive, negative):
        for args in product(self.constants, repeat=predicate.arity):
            for sign, chance in (("", positive), ("-", negative)):
                if self.random.random() < chance:
                    self.theory.facts.append(sign + predicate.atom(args))

    def _writer(self, head, loop):
        def write(arrow):
            breaks = self.may_break_shape and self.random.random() < (0.5 if arrow == "~>" else 0.1)
            return self._rule(head, loop, "free" if breaks else self.shape)

        return write

    def _rule(self, head, loop, shape):
        random = self.random
        size = random.choice((1, 1, 1, 1, 1, 2, 2, 2, 3, 5))
        if shape == "free" and random.random() < 0.08:
            size = 0
        pools = (loop or self.given, loop or self.below, self.given, self.given, self.latest)
        used = [random.choice(random.choice(pools)) for _ in range(size)]
        recursive = any(each in loop for each in used)
        if shape == "pivoted" and not recursive:
            shape = "free"
        bound, body = [], []
        for each in used:
            own_shape = "free" if shape == "pivoted" and each not in loop else shape
            args = self._arguments(each, own_shape, self._body_term)
            bound += [arg for arg in args if arg[0].isupper() and arg not in bound]
            body.append(_sign(random, 0.12) + each.atom(args))
        if self.arithmetic and bound:
            if not recursive and shape != "aligned" and random.random() < 0.12:
                body.append(f"V = {self._expression(bound)}")
                bound += ["V", "V"]
            if random.random() < 0.12:
                body.append(self._comparison(bound))
        if self.negation and random.random() < 0.15:
            absent = random.choice(self.below)
            args = self._arguments(absent, shape, lambda _: random.choice((*bound, "_")))
            body.append(f"not {_sign(random, 0.3)}{absent.atom(args)}")
        random.shuffle(body)
        return body, head.atom(self._head_arguments(head, shape, bound))

    def _arguments(self, predicate, shape, choose):
        if shape == "aligned":
            return list("XYZ"[: predicate.arity])
        args = []
        for place in range(predicate.arity):
            args.append(_KEY if shape != "free" and place == predicate.key else choose(args))
        return args

    def _body_term(self, earlier):
        luck = self.random.random()
        if luck < 0.08:
            return self.random.choice(self.constants)
        if luck < 0.16:
            return "_"
        return self.random.choice([name for name in "XYZW" if luck < 0.3 or name not in earlier])

    def _head_arguments(self, head, shape, bound):
        def choose(earlier):
            if not bound or self.random.random() < 0.08:
                return self.random.choice(self.constants)
            fresh = [name for name in bound if name not in (*earlier, _KEY)]
            return self.random.choice(fresh or bound)

        return self._arguments(head, shape, choose)

    def _expression(self, bound):
        left, right = self.random.choice(bound), self.random.choice((*bound, "1", "2", "0.5"))
        if self.constants[0].startswith('"2020'):
            return f"days_between({left}, {self.random.choice((*bound, self.constants[0]))})"
        forms = ("{} + {}", "{} - {}", "{} * {}", "{} / {}", "({} + 1) * {}")
        return self.random.choice(forms).format(left, right)

    def _comparison(self, bound):
        random = self.random
        left = self._expression(bound) if random.random() < 0.2 else random.choice(bound)
        right = random.choice([term for term in (*bound, *self.constants) if term != left])
        return f"{left} {random.choice(('=', '!=', '!=', '<', '<=', '>', '>='))} {right}"


def _sign(random, chance):
    return "-" if random.random() < chance else ""
