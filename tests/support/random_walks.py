"""Seeded random recursions along a numbered graph, which cross from bucket to bucket."""

import re
from random import Random

_NAME = re.compile(r"\b([pqef]|r\d+|wall|bar|value|off)\b")

# Each has what a bucket can get wrong when it sees only a share of the rows.
_BODIES = (
    "{p}(X,V), e(X,Y)",
    "{p}(X,V), e(X,Y)",
    "{p}(X,V), e(Y,X)",
    "{p}(X,V), e(X,Y), not wall(Y)",
    "{p}(X,V), f(X,Y), not wall(X), not f(Y,_)",
    "{p}(X,V), e(X,Y), not e(Y,X), not off",
    "{p}(X,V), e(X,Z), f(Z,Y), not wall(Z)",
    "{p}(X,V), f(X,Y), {q}(Y,_)",
    "{p}(X,V), {q}(X,_), e(X,Y), Y != 3",
    "{p}(X,_), e(X,Y), value(V), not bar(Y,V)",
    "{p}(Y,V)",
    "{p}(Y,V), not wall(Y)",
)


def walks(seed, prefix=""):
    random = Random(seed)
    nodes = range(random.randint(8, 12))

    def some(chance):
        return [node for node in nodes if random.random() < chance]

    def sign(chance):
        return "-" * (random.random() < chance)

    lines = ["p(0,a)", f"q({random.choice(nodes)},b)", "value(a)", "value(b)", "wall(99)"]
    for name in "ef":
        lines += [f"{name}({node},{node + 1})" for node in some(0.9)]
        lines += [f"{name}({node},{random.choice(nodes)})" for node in some(0.15)]
    lines += [f"wall({node})" for node in some(0.15)]
    lines += [f"bar({node},{random.choice('ab')})" for node in [99, *some(0.3)]]
    lines += ["off" if random.random() < 0.2 else "-off"]
    rules = ["p(X,V), e(X,Y) => p(Y,V)"]
    is_contested = random.random() < 0.75
    for _ in range(random.randint(1, 3)):
        body = random.choice(_BODIES).format(p=random.choice("pq"), q=random.choice("pq"))
        head = f"{sign(0.25 * is_contested)}{random.choice('pq')}(Y,V)"
        rules.append(f"{body} {random.choice(('=>', '=>', '->'))} {head}")
    if is_contested:
        rules += [f"bar(Y,V) {random.choice(('=>', '~>'))} -{name}(Y,V)" for name in "pq"]
    random.shuffle(rules)
    lines += [f"r{number}: {rule}" for number, rule in enumerate(rules)]
    lines += [f"r{n} > r{m}" for m in range(len(rules)) for n in range(m) if random.random() < 0.3]
    if is_contested and random.random() < 0.3:
        lines.append("declare p(node, held) key(node)")
    return _NAME.sub(rf"{prefix}\g<0>", "".join(f"{line}\n" for line in lines))
