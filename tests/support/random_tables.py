"""Seeded decision tables: many rules for one topic, which differ in little but their constants."""

import re
from random import Random

_BODIES = (
    "item(I, {n}, _)",
    "item(I, _, V), V < {n}",
    "item(I, _, V), V >= {n}, V <= {m}",
    "item(I, C, _), C in ({n}, {m})",
    "item(I, C, V), C not in ({n}), V in ({m}, 1, 2)",
    "item(I, _, _), not item(I, {n}, {m})",
    "item(I, C, _), C + {n} = {m}",
    "doubted(I, {n})",
    "doubted(I, C), C != {n}",
)
# Premises of each strength: won, tied, lost, and defeated by themselves.
_PREMISES = """
a: item(I, C, _) => doubted(I, C)
b: item(I, C, 0) => -doubted(I, C)
c: item(I, C, 1) => -doubted(I, C)
c > a
"""
_LOOP = "d: item(I, C, 2), doubted(I, C) => -doubted(I, C)"
_MODES = ([""], [""], ["[O]", "[P]"], ["[O]", "[P]", "[INT]", ""])


def decision_table(seed, prefix="", *, recursive=True):
    """Seeds take keys, modes and the ways to rank in turn. `prefix` starts each name."""
    random = Random(seed)
    is_keyed, modes = seed % 2, _MODES[seed // 2 % 4]
    lines = ["declare p(id, value) key(id)"] * is_keyed + ["O != INT"] * (len(modes) > 2)
    lines += [f"item({n % 6}, {random.randrange(4)}, {random.randrange(4)})" for n in range(9)]
    lines += [_PREMISES, _LOOP * recursive, "next(0, 1)\nnext(1, 2)\nnext(2, 0)\nnext(3, 4)"]

    def literal(subject):
        sign = "-" * (random.random() < (0.2 if is_keyed else 0.5))
        return f"{random.choice(modes)}{sign}p({subject}, {random.randrange(2 + is_keyed)})"

    bodies = random.sample(_BODIES, 2) + list(_BODIES[-2:])
    rules = [(random.choice(bodies), literal("I")) for _ in range(random.randint(5, 11))]
    if random.random() < 0.3:
        rules += [("", literal(random.randrange(3))) for _ in range(4)]
    if recursive and random.random() < 0.4:
        rules += [(f"{literal('J')}, next(J, I)", literal("I")) for _ in range(2)]
    random.shuffle(rules)
    labels = [f"r{number}" for number in range(len(rules))]
    for label, (body, head) in zip(labels, rules, strict=True):
        filled = body.format(n=random.randrange(4), m=random.randrange(4))
        lines.append(f"{label}: {filled} {random.choice(('=>',) * 8 + ('->', '~>'))} {head}")
    lines += _priorities(random, labels, seed % 3)
    lines += [f"{literal('I')} => q(I)", f"{literal('I')} ~> -z(I)", "item(I, _, _) => z(I)"]
    return _prefixed("\n".join(lines) + "\n", prefix)


def state_machine(seed, prefix=""):
    """A table whose rules mostly read their own topic, or one that rests on it."""
    random = Random(seed)
    is_keyed, modes = seed % 2, _MODES[seed // 2 % 4]
    lines = ["declare p(id, value) key(id)"] * is_keyed + ["O != INT"] * (len(modes) > 2)
    lines += [f"item({n % 4}, {random.randrange(3)}, {random.randrange(3)})" for n in range(7)]
    lines += [_PREMISES, _LOOP, "next(0, 1)\nnext(1, 2)\nnext(2, 0)\nnext(2, 3)"]

    def literal(subject, denial=0.2 if is_keyed else 0.4, values=(0, 1)):
        sign = "-" * (random.random() < denial)
        return f"{random.choice(modes)}{sign}p({subject}, {random.choice(values)})"

    def rule():
        n, head = random.randrange(3), literal("I")
        body = random.choice(
            (
                f"{literal('I', 0.1)}, item(I, {n}, _)",
                f"{literal('J', 0.1)}, next(J, I), item(I, _, V), V <= {n}",
                f"{literal('J', 0.1, '_')}, next(J, I), not item(I, {n}, _)",
                f"{literal('I', 0.1)}, {literal('J', 0.1, '_')}, next(J, I)",
                f"q(I), doubted(I, {n})",
                f"doubted(I, {n})",
            )
        )
        return f"{body} {random.choice(('=>',) * 8 + ('->', '~>'))} {head}"

    rules = [rule() for _ in range(random.randint(6, 12))]
    rules += [f"item(I, {n}, _) => {literal('I', 0)}" for n in range(2)]
    rules += [f"{literal('J', 0, 'X')}, next(J, I) => {literal('I', 0, 'X')}"] * (seed % 4 < 2)
    random.shuffle(rules)
    labels = [f"r{number}" for number in range(len(rules))]
    lines += [f"{label}: {each}" for label, each in zip(labels, rules, strict=True)]
    lines += _priorities(random, labels[seed % 5 == 0 :], seed % 3)
    lines += [f">> {literal(random.randrange(4))}"] * random.randrange(2)
    lines += [f"{literal('I', 0)} => q(I)", f"{literal('I')} ~> -q(I)"]
    lines += [f"{literal('I')} ~> -z(I)", "item(I, _, _) => z(I)"]
    return _prefixed("\n".join(lines) + "\n", prefix)


def checklist(seed, prefix="", *, recursive=True):
    """Checks that each have a predicate of their own, in layers that read the earlier ones."""
    random = Random(seed)
    lines = [f"item({n % 6}, {random.randrange(4)}, {random.randrange(4)})" for n in range(9)]
    lines += [_PREMISES, _LOOP * recursive, "declare f0(id)", "f1(3)" * (seed % 2)]
    bodies, names, labels = random.sample(_BODIES, 2) + list(_BODIES[-2:]), [], []
    for _ in range(3):
        layer = [f"f{len(names) + n}" for n in range(4)]
        for name in layer + random.choices(layer, k=6):
            body = random.choice(bodies).format(n=random.randrange(4), m=random.randrange(4))
            arrow, sign = random.choice(("=>",) * 8 + ("->", "~>")), random.choice(("", "", "-"))
            labels.append(f"r{len(labels)}")
            lines.append(f"{labels[-1]}: {body} {arrow} {sign}{name}(I)")
        names += layer
        for form in "{}(I)", "-{}(I)", "{}(I), not {}(I)", "{}(I), {}({})":
            bodies.append(form.format(*random.sample(names, 2), random.randrange(6)))
    lines += _priorities(random, random.sample(labels, len(labels)), seed % 3)
    lines += [f"{random.choice(names)}({n}) => z(0, {n})" for n in range(2)]
    lines += [f"z(0, {n}), item(I, {n}, _) => f{len(names) + n}(I)" for n in range(2)]
    lines += [f"{random.choice(names)}(I) => [O]q(I)", "item(I, 0, _) => q(I)"]
    return _prefixed("\n".join(lines) + "\n", prefix)


def _priorities(random, labels, style):
    """One order, or pairs, or some of each."""
    if style == 0:
        return [f"order {', '.join(labels)}"]
    chosen = [(x, y) for n, x in enumerate(labels) for y in labels[n + 1 :]]
    lines = [f"{x} > {y}" for x, y in chosen if random.random() < (0.7 if style == 1 else 0.3)]
    return lines + [f"order {', '.join(labels[n::3])}" for n in range(2) if style == 2]


def _prefixed(text, prefix):
    return re.sub(r"\b(item|doubted|next|[abcdpqz]|[rf]\d+)\b", lambda m: prefix + m[0], text)
