"""Seeded recursions with many rules, long bodies and tests of every kind."""

import re
from itertools import combinations, pairwise
from random import Random

_CONSTANTS = (
    ("0", "1", "2", "3", "4", "5", "6", "7"),
    ("-10", "-2.5", "-0", "0.0", "1", "1.0", "02", "3", "12345678901234567890.5", "a", "b"),
    ("1", "2", "3", '""', '"a text of more than eight bytes"', '"a text of more than nine"', "é"),
)
_TESTS = (
    "{} != {}",
    "{} = {}",
    "{} < {}",
    "{} >= {}",
    "{} < 3",
    "{} in (1, 2, a)",
    "{} not in ({}, 1)",
    "{} = {} + 1",
    "{} - 1 != {} * 2",
    "{} + 1 <= {} * 2",
    "{} = {} + {}",
    "{} + {} > {}",
)


def recursion(seed, prefix=""):
    random = Random(seed)
    constants = random.choice(_CONSTANTS)
    given = {f"{prefix}e{n}": arity for n, arity in enumerate((1, 2, 2, 3))}
    own = {
        f"{prefix}p{n}": random.choice((0, 1, 2, 2, 2, 3, 3)) for n in range(random.randint(1, 3))
    }
    lines = [
        f">> {_atom(name, random.choices(constants, k=arity))}"
        for name, arity in (given | own).items()
        for _ in range(arity**2 + 1 if name in own else 5 * arity**2)
    ]
    conflicts, labels = random.choice((0, 0.3)), {name: [] for name in own}
    for number in range(random.choice((3, 5, 7, 12))):
        head, body, bound = random.choice([*own]), [], []
        for name in [
            random.choice([*own]),
            *random.choices([*given, *given, *own], k=random.choice((0, 1, 1, 2, 2, 3))),
        ]:
            args = [
                each if random.random() < 0.9 else random.choice(("_", "X", *constants[:2]))
                for each in random.sample("XYZW", (given | own)[name])
            ]
            bound += [arg for arg in args if arg in ("X", "Y", "Z", "W")]
            body.append(_atom(name, args))
        for _ in range(random.choice((0, 0, 1, 1, 1, 2)) if bound else 0):
            body.append(random.choice(_TESTS).format(*(random.sample(bound, len(bound)) * 3)))
        if random.random() < 0.2:
            name = random.choice([*given])
            body.append(f"not {_atom(name, random.choices([*bound, '_'], k=given[name]))}")
        random.shuffle(body)
        sign, arrow = "-" * (random.random() < conflicts), random.choice(("=>",) * 6 + ("->", "~>"))
        args = random.choices([*bound * 4, random.choice(constants)], k=own[head])
        lines.append(f"{prefix}r{number}: {', '.join(body)} {arrow} {sign}{_atom(head, args)}")
        labels[head].append(f"{prefix}r{number}")
    pairs = (pair for each in labels.values() for pair in combinations(each, 2))
    return "\n".join([*lines, *(f"{a} > {b}" for a, b in pairs if random.random() < 0.4), ""])


def aftermath(seed, prefix=""):
    """A contested closure, and layers of rules that read it and are not recursive."""
    random = Random(seed)
    constants = random.choice(_CONSTANTS)
    arities = {"@e": 2, "@f": 2, "@p": 2}
    lines = [f">> {_atom(name, random.choices(constants, k=2))}" for name in ("@e", "@f") * 9]
    lines += [f"@e(X,Y) {random.choice(('=>', '->'))} @p(X,Y)", "@p(X,Z), @e(Z,Y) -> @p(X,Y)"]
    lines += ["@p(X,Z), @f(Z,Y) => @p(X,Y)", "@p(X,Z), @f(Y,Z), @e(Y,_) => -@p(X,Y)"]
    for layer in range(4):
        head, arity = f"@q{layer}", random.choice((1, 2, 2, 2, 3))
        for number in range(random.choice((1, 1, 2, 3))):
            names = random.choices([*arities, "@p"], k=random.choice((1, 2, 2, 3)))
            rows = [random.choices([*"XYZ" * 4, "_", constants[0]], k=arities[x]) for x in names]
            rows[0][0] = "X"
            bound = [arg for args in rows for arg in args if arg in "XYZ"]
            body = [*map(_atom, names, rows)]
            if random.random() < 0.4:
                body.append(random.choice(_TESTS).format(*random.choices(bound, k=3)))
            if random.random() < 0.4:
                name = random.choice([*arities])
                body.append(f"not {_atom(name, random.choices([*bound, '_'], k=arities[name]))}")
            atom = _atom(head, random.choices([*bound * 4, constants[1]], k=arity))
            arrow = random.choice(("=>", "=>", "->"))
            lines.append(f"{', '.join(body)} {arrow} {'-' * (number == 1)}{atom}")
        arities[head] = arity
    lines.append("@p(X,Y), not @f(X,Y) => @inline(X,Y)")
    return "\n".join([*lines, ""]).replace("@", prefix)


def long_bodies(seed, prefix=""):
    """Chains and cycles of three to five literals that lose variables, and are not recursive."""
    random = Random(seed)
    constants = random.choice(_CONSTANTS)[:5]
    lines = [f">> {_atom(name, random.choices(constants, k=2))}" for name in ("@e", "@f") * 9]
    lines += ["@e(X,Y) => @g(Y,X)", "@f(X,Y) => -@g(Y,X)"]
    for number in range(6):
        path = [*"VWXYZU"[: random.choice((4, 4, 5, 6))]]
        path[-1] = random.choice((path[-1], path[-1], path[0], path[0], path[1], "_", constants[0]))
        body = [_atom(f"@{random.choice('efg')}", random.sample(x, 2)) for x in pairwise(path)]
        bound = [each for each in path if each in "VWXYZU"]
        if random.random() < 0.5:
            test = random.choice((*_TESTS, *_TESTS[:1] * 9))
            body.append(test.format(*random.choices(bound, k=3)))
        if random.random() < 0.3:
            body.append(f"not {_atom('@f', random.choices([*bound, '_'], k=2))}")
        head = _atom(f"@q{number // 2}", random.sample(bound, number // 2))
        sign = "-" * (number % 2 and random.random() < 0.5)
        lines.append(f"{', '.join(body)} {random.choice(('=>', '->'))} {sign}{head}")
    return "\n".join([*lines, ""]).replace("@", prefix)


def inheritance(seed, prefix=""):
    """Rivals that are both inherited down a tree, or nearly one, until a node has its own."""
    random, nodes = Random(seed), range(1, 12)
    edges = [(n, random.randrange(n)) for n in nodes]
    edges += [(random.choice(nodes), random.choice(nodes)) for _ in range(random.choice((0, 0, 2)))]
    lines = [f">> @child({x},{y})" for x, y in edges]
    lines += [f">> @{random.choice('ab')}({n})" for n in (0, *random.choices(nodes, k=3))]
    lines += ["@a(X) => @c(X)", "@c(X), @child(X,0) => -@c(X)"] * (seed % 5 == 0)
    one, other = random.choice((("@p({})", "-@p({})"), ("@p({},a)", "@p({},b)")))
    lines += ["declare @p(node, value) key(node)"] * ("," in one)
    for name, literal, own in ("1", one, "@c" if seed % 5 == 0 else "@a"), ("2", other, "@b"):
        lines.append(f"@own{name}: {own}(X) => {literal.format('X')}")
        lines.append(f"@on{name}: {literal.format('X')}, @child(Y,X) => {literal.format('Y')}")
    pairs = [("own1", "on2"), ("own2", "on1"), random.choice((("on1", "on2"), ("own1", "own2")))]
    lines += [f"@{high} > @{low}" for high, low in pairs if random.random() < 0.9]
    return "\n".join([*lines, ""]).replace("@", prefix)


def games(seed, prefix=""):
    """Attackers with one or two premises of their own recursion, and some of an undecided one."""
    random, nodes = Random(seed), range(14)
    lines = [f">> @n({x})" for x in nodes]
    for name in "ef":
        pairs = ((x, x + random.choice((1, 1, 1, 2, 3, -1))) for x in nodes)
        lines += [f">> @{name}({x},{y % len(nodes)})" for x, y in pairs if random.random() < 0.85]
    lines += ["@a: @n(X) => @u(X)", "@b: @u(X), @f(X,Y) => -@u(Y)", "@b > @a"]
    shape, other = random.choice((("{}", "{}"), ("{},a", "{},b"), ("k,{}", "k,{}")))
    lines += ["declare @p(x, y) key(x)"] * (shape != other)
    bodies = [
        "@p({x}), @e(X,Y)",
        "@p({x}), @f(X,Y)",
        "@p({x}), @e(X,Y), @p({z}), @f(Z,Y)",
        "@p({x}), @e(X,Z), -@p({z}), @e(Z,Y)",
        "@q(X), @e(X,Y), not @f(X,Y)",
        "@p({x}), @e(X,Y), X + Y > 4",
        *["@p({x}), @u(X), @e(X,Y)"] * (seed % 3 == 0),
    ]
    rules = [f"@n(X) => @p({shape.format('X')})"]
    for _ in range(random.choice((2, 3, 4, 9))):
        body = random.choice(bodies).format(x=shape.format("X"), z=shape.format("Z"))
        head = random.choice((*["-@p(" + shape] * 3, "@p(" + shape, "@p(" + other))
        rules.append(f"{body} => {head.format('Y')})")
    lines += [f"@r{n}: {rule}" for n, rule in enumerate(rules)]
    lines.append(f"@p({shape.format('X')}), @f(X,Y) => @q(Y)")
    pairs = combinations(range(len(rules)), 2)
    lines += [f"@r{high} > @r{low}" for low, high in pairs if random.random() < 0.7]
    return "\n".join([*lines, ""]).replace("@", prefix)


def carve_outs(seed, prefix=""):
    """Walks whose exceptions repeat the body of their rule, and add a condition."""
    random, nodes = Random(seed), range(10)
    lines = [f">> @{x}({n})" for x in ("a", "b", "s") for n in random.sample(nodes, 3)]
    edges = ((x, (x + random.choice((1, 1, 2, 5))) % 10) for x in [*nodes, *nodes[:3]])
    lines += [f">> @e({x},{y},{random.choice('kkl')})" for x, y in edges]
    lines += ["@b(X) => @c(X)", "@b(X), @e(X,_,l) => -@c(X)", "@s(X) => @t(X)"]
    lines += ["@t(X), @a(X) => -@t(X)"] * (seed % 4 == 0)
    general = "@p(S,X), @e(X,Y,_)"
    conditions = ["@a(Y)", "@a(Y), @b(S)", "@c(Y)", "not @a(S), @b(Y)", "@t(Y)"]
    exceptions = [f"{general}, {x}" for x in conditions] + ["@p(S,X), @e(X,Y,l)"]
    rules = ["@t(S) => @p(S,S)", f"{general} {random.choice(('=>', '=>', '->'))} @p(S,Y)"]
    for body in random.sample(exceptions, random.choice((1, 1, 2))):
        rules.append(f"{body} {random.choice(('=>', '=>', '~>'))} -@p(S,Y)")
    rules += [f"{random.choice(exceptions)}, @s(Y) => @p(S,Y)"] * (seed % 3 == 0)
    rules += ["@p(S,X), @e(X,4,_), @a(S) => -@p(S,4)"] * (seed % 5 == 0)
    rules += ["@s(S), @c(Y) => -@p(S,Y)"] * (seed % 2)
    lines += [f"@r{n}: {rule}" for n, rule in enumerate(rules)]
    pairs = combinations([*range(1, len(rules)), 0] if seed % 4 else range(len(rules)), 2)
    lines += [f"@r{high} > @r{low}" for low, high in pairs if random.random() < 0.9]
    return "\n".join([*lines, ""]).replace("@", prefix)


def with_pivot(text):
    """Of `exceptions`: one more argument, the last, which no recursive rule changes."""
    text = re.sub(r"(_[pq]\([^)]*)\)", r"\1,K)", text)
    text = re.sub(r"(\w+_)(s[pq]_0: )", r"\1\2\1f(K,_), ", text)
    return text.replace(",K) key(node)", ", pivot) key(node, pivot)")


def _atom(name, args):
    return f"{name}({','.join(args)})" if args else name
