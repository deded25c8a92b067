"""Seeded random theories with modes, as text. Names start with `prefix`, as in `random_theories`.

Statements about modes hold for a whole theory, so theories that are joined have to share them.
"""

import re
from itertools import combinations
from random import Random

from defeasible.rules import parse
from defeasible.rules.completion import completed
from defeasible.rules.syntax.diagnostics import TheoryError
from tests.support.random_theories import exceptions

# The statements about modes, and how often each mode is in a head.
SETTINGS = {
    "deontic": ("", ("", "", "O", "O", "O", "P", "P")),
    "converting": ("plain == O, P\n", ("", "", "", "O", "O", "P")),
    "agents": (
        "plain != INT\nO != INT\nINT != DES\nO == INT\n",
        ("", "O", "O", "P", "INT", "INT", "DES"),
    ),
    "lenient": ("P != O\nP != INT\n", ("", "O", "O", "P", "P", "INT")),
    "strict": ("INT != P\n", ("", "O", "O", "P", "P", "INT")),
}
_ARROWS = ("=>",) * 7 + ("->", "~>")

LEASE = """logic well-founded
art1: tenant(T) => [F]sublet(T) otherwise [O]penalty(T) otherwise [O]leave(T)
art2: consent(T) => [P]sublet(T)
art3: holiday_let(T) => [F]sublet(T)
art3 > art2 > art1
no_record: [O]penalty(T) => -penalty(T)
"""


def lease_tables(cases):
    """The first 64 cases have each combination of facts."""
    names = ("tenant", "sublet", "consent", "holiday_let", "penalty", "leave")
    return {name: [(n,) for n in cases if n >> bit & 1] for bit, name in enumerate(names)}


def contract(seed, prefix="", *, setting="deontic", ground=False, keys=None, loops=None):
    """Without the statements of its `setting`. Seeds take `keys` and `loops` in turn.

    `ground` is the share of rules without variables.
    """
    random = Random(seed)
    keys = seed % 2 == 1 if keys is None else keys
    loops = seed % 4 > 1 if loops is None else loops
    while True:
        text = _Contract(random, prefix, SETTINGS[setting][1], ground, keys, loops).text()
        try:
            theory = parse(SETTINGS[setting][0] + text)
        except TheoryError as error:
            # Chains and states make cycles through `not` by chance.
            if "cycle runs through" not in str(error):
                raise
            continue
        if loops or not completed(theory).dependencies.in_cycle.any():
            return text


def contracts(seeds, setting="deontic", **options):
    """Whole theories with names of their own."""
    texts = (contract(seed, f"m{seed}_", setting=setting, **options) for seed in seeds)
    return [SETTINGS[setting][0] + text for text in texts]


def standoff(seed, prefix=""):
    """`exceptions` with modes, so that attackers and defenders rest on their own recursion."""
    random, modes = Random(seed), ("O", "O", "O", "P", *["INT"] * (seed % 2))

    def with_mode(found):
        is_head = found.string[found.end() :].startswith("\n")
        mode = random.choice(modes if is_head else (*modes, "P", "violated"))
        return f"[{mode}]{found[0]}"

    text = re.sub(
        rf"(?<!declare )(?<!\w)-?{prefix}[pq]\([^)]*\)", with_mode, exceptions(seed, prefix)
    )
    width = parse(text).arities
    deeds = (
        f"{random.choice(('', '-'))}{prefix}{name}({node}{',a' * (arity - 1)})\n"
        for name in "pq"
        for arity in {n for each, n in width.items() if each.endswith(f"]{prefix}{name}")}
        for node in range(6)
    )
    return f"O != INT\n{text}{''.join(deeds)}"


class _Contract:
    def __init__(self, random, prefix, modes, ground, keys, loops):
        self.random, self.prefix, self.modes, self.ground = random, prefix, modes, ground
        self.keys, self.loops = keys, loops
        self.cases = "ab" if ground else "abc"
        self.valued = {name for name in "pqr" if keys and random.random() < 0.6}
        self.lines, self.labels, self.concluded, self.rankings = [], [], [], []

    def text(self):
        random, prefix = self.random, self.prefix
        for case in self.cases:
            self.lines += [f"{prefix}{name}({case})" for name in "ef" if random.random() < 0.8]
            self.lines += [f"{prefix}next({case},{random.choice(self.cases)})"]
        for layer, name in enumerate("pqr"):
            if name in self.valued:
                self.lines.append(f"declare {prefix}{name}(id, value) key(id)")
            for case in self.cases:
                for mode, chance in ("", 0.6), (random.choice(self.modes), 0.1):
                    if random.random() < chance:
                        self.lines.append(self._literal(mode, name, case))
            for case in self.cases if random.random() < self.ground else "X":
                if random.random() < 0.7:
                    self._dispute(name, "pqr"[layer + 1 - self.loops :], case)
            for _ in range(random.randint(1, 4) * (1 + bool(self.ground))):
                self._rule(name, "pqr"[layer + 1 - self.loops :])
        random.shuffle(self.labels)
        # All priorities follow one order, so they have no cycle.
        for high, low in self.rankings:
            first, second = sorted(map(self.labels.index, (high, low)))
            self.labels[first], self.labels[second] = high, low
            self.lines.append(f"{high} > {low}")
        self.lines += [
            f"{a} > {b}" for a, b in combinations(self.labels, 2) if random.random() < 0.3
        ]
        if len(order := [label for label in self.labels if random.random() < 0.4]) > 1:
            self.lines.append(f"order {', '.join(order)}")
        random.shuffle(self.lines)
        return "".join(f"{line}\n" for line in self.lines)

    def _dispute(self, name, later, case):
        """A duty and a permission that are sure to meet, and at times a third that takes sides."""
        random, negated = self.random, self.random.random() < 0.5
        e, f = ([f"{self.prefix}{each}({case})"] for each in "ef")
        own = self._literal("O", name, case, negated)
        other = own.replace("]-", "]") if negated else own.replace("]", "]-")
        if name in self.valued and not negated and random.random() < 0.7:
            other = f"{own[:-2]}{3 - int(own[-2])})"
        links = [own, *(self._literal("O", each, case) for each in later[:2])]
        duty = self._add(e, "=>", links)
        permission = self._add(f, "=>", [other.replace("[O]", "[P]")])
        if random.random() < 0.5:
            self.rankings.append(
                (permission, duty) if random.random() < 0.7 else (duty, permission)
            )
        else:
            self.rankings.append((self._add(e + f, "=>", [other]), duty))
            self._add(e, "=>", [own.replace("[O]", "[P]")])
        for link, sign in zip(links, (True, False), strict=False):
            if random.random() < 0.7:
                deed = link.removeprefix("[O]").replace("(X", f"({random.choice(self.cases)}")
                self.lines.append((deed[1:] if deed[0] == "-" else f"-{deed}") if sign else deed)

    def _add(self, body, arrow, heads):
        for head in heads:
            mode, sign, name = re.match(rf"(?:\[(\w+)\])?(-?){self.prefix}(\w)", head).groups("")
            self.concluded.append((mode, name, bool(sign)))
        self.labels.append(label := f"{self.prefix}r{len(self.labels)}")
        self.lines.append(f"{label}: {', '.join(body)} {arrow} {' otherwise '.join(heads)}")
        return label

    def _rule(self, name, later):
        random, prefix = self.random, self.prefix
        case = random.choice(self.cases) if random.random() < max(self.ground, 0.1) else "X"
        mode, arrow, other = random.choice(self.modes), random.choice(_ARROWS), case
        body = [f"{prefix}{random.choice('ef')}({case})"]
        if random.random() < (0.4 if self.loops else 0.15):
            other = "Y" if case == "X" else random.choice(self.cases)
            body = [f"{prefix}next({case},Y)"] if case == "X" else []
        usable = [each for each in self.concluded if self.loops or each[1] < name]
        for chance in (0.6, 0.15) if usable else ():
            if random.random() < chance:
                body.append(self._premise(*random.choice(usable), other))
        if (below := [each for each in usable if each[1] < name]) and random.random() < 0.15:
            body.append(f"not {self._premise(*random.choice(below), case)}")
        heads = [(mode, name)]
        if (mode, arrow) == ("O", "=>") and later and random.random() < 0.5:
            heads += [("O", each) for each in sorted(random.sample(later, min(len(later), 2)))]
        self._add(body, arrow, [self._literal(*head, case) for head in heads])

    def _premise(self, mode, name, negated, case):
        """Something that may well hold, given a head."""
        if mode == "O":
            mode = self.random.choice(
                ("O", "O", "P", "P", "violated", "fulfilled", "open", "compensated")
            )
        return self._literal(mode, name, case, negated)

    def _literal(self, mode, name, case, negated=None):
        if negated is None:
            negated = self.random.random() < (0.25 if name in self.valued else 0.45)
        value = f",{self.random.choice('112')}" if name in self.valued else ""
        return f"{f'[{mode}]' if mode else ''}{'-' * negated}{self.prefix}{name}({case}{value})"
