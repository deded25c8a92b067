"""Valid theories with all of the syntax, slightly damaged."""

import re
from functools import cache
from random import Random

from tests.support.random_modes import contract
from tests.support.random_regulations import regulation

SAMPLE = r"""logic well-founded
declare tx(who, day: date, amount: number, kind, at: timestamp)
declare fee(who, day: date, euros: integer) key(who, day)
tx(who: ann, day: "2024-02-29", amount: 007.50)
fee(ann, "2024-02-29", 3)
# Cash.
"10.3(b)": T = sum{A : tx(who: P, day: D, amount: A, kind: K), K in (a, b)},
    T > 10000 => report(P, D)
usual: report(P, D) => fee(P, D, 25)
large: report(P, D), (vip(P) or year(D) < 2020) => fee(euros: round(25 * 0.9, 0), who: P, day: D)
order large, usual
tx(who: P, day: D), count{tx(who: P, day: E), E <= D, days_between(E, D) < 30} >= 3 => busy(P, D)
N = count{distinct K : tx(who: P, kind: K), not tx(who: P, at: _)} -> kinds(P, N + 1)
tx(who: P, at: T), hour(T, "Asia/Tokyo") > 3, P like "a%", P not matches "b.*" ~> -vip(P)
kinds(P, N), V = concat(upper(P), substr(P, 1, 2)), least(N, -N) not in (1, N / 2) => tag(V)
duty: busy(P, D) => [O]pay(P) otherwise [O]fee(P, add_days(D, 1), 2) otherwise [F]trade(P)
[violated]pay(P), max{E : [O]fee(who: P, euros: E)} > 1, not [P]trade(P) => [INT]call(P)
again[P]: [O]pay(P), (link(P, Q) or link(Q, P)) => pay(Q)
O != INT
plain == O
"""

_TOKEN = re.compile(r'"[^"\n]*"|\w+|[-=~]>|[<>!=]=|\[\w+\]|[ ]+|.', re.DOTALL)
_RANKING = re.compile(r'order .*|(?:\w+|"[^"]*") [<>] (?:\w+|"[^"]*")')
_NOISE = (
    *'(){}[],:.-~<>=_"\\#$?\n⊗¬é\0\uffff\ud800',
    *("not ", " or ", " in ", "distinct ", "count{", "min{X : ", "declare ", " otherwise ", "()"),
    *("[open]", "[-O]", '""', '"("', "9" * 5000, "0." + "0" * 40 + "1", "(" * 120, "key()"),
)


@cache
def _original(number):
    if number % 4 == 0:
        return contract(number)
    return str(regulation(number)) if number % 4 == 1 else SAMPLE


def _kind(token):
    """Tokens of one kind can often stand for each other."""
    if token[0] == "_" or token[0].isupper():
        return "variable"
    if token[0].isalnum() or token[0] == '"':
        return "word"
    return "mode" if token[0] == "[" else "sign" if token[0] in "<>!=+-*/~" else token


def mutant(seed):
    random = Random(seed)
    lines = _original(random.randrange(400)).replace(",\n", ", ").splitlines()
    if random.random() < 0.7:
        # A few statements fail for fewer reasons, so that more of them get as far as a plan.
        rules = [line for line in lines if not _RANKING.fullmatch(line)]
        lines = [x for x in rules if x.startswith("declare") or random.random() < 5 / len(rules)]
    tokens = _TOKEN.findall("\n".join(lines) + "\n")
    others = tokens + _TOKEN.findall(SAMPLE) * (random.random() < 0.3)
    for _ in range(random.choice((1, 1, 1, 2, 3))):
        at = random.choice([n for n, token in enumerate(tokens) if token != " "] or [0])
        start, luck = random.randrange(len(others)), random.random()
        if luck < 0.55:
            old = _kind("".join(tokens[at : at + 1]) or " ")
            tokens[at : at + 1] = [random.choice([x for x in others if _kind(x) == old] or others)]
        elif luck < 0.7:
            del tokens[at : at + random.randint(1, 8)]
        elif luck < 0.85:
            tokens[at:at] = others[start : start + random.randint(1, 12)]
        else:
            tokens[at : at + random.randrange(2)] = [random.choice(_NOISE)]
    return "".join(tokens)
