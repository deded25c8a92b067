"""Seeded recursions with many rules, long bodies and tests of every kind."""

from itertools import combinations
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


def _atom(name, args):
    return f"{name}({','.join(args)})" if args else name
