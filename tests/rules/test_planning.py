"""What a plan saves: shuffles, tiers and rules."""

from math import inf

import pytest

from defeasible.rules import InputError, parse
from defeasible.rules.logic.model import Signed
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.datasets import GATHERED, Spread
from defeasible.rules.planning.describe import describe
from defeasible.rules.planning.frames import Given
from defeasible.rules.planning.partition.dividing import partition
from defeasible.rules.planning.plan import Loop, Stage, Strategy
from defeasible.rules.planning.planner import make_plan
from defeasible.rules.planning.steps import Close, Join, Resolve

SMALL, LIMIT, LARGE = 1e3, 10**8, 1e10

LINKS = "s: edge(X,Y) => link(X,Y)\nt: broken(X,Y) => -link(X,Y)\nt > s\n"
REACH = LINKS + "reach(0)\nreach(X), link(X,Y) -> reach(Y)\n"
CLOSURE = LINKS + "link(X,Y) => tc(X,Y)\ntc(X,Z), link(Z,Y) => tc(X,Y)\n"


def plan(text, sizes, **strategy):
    theory = parse(text)
    divided = partition(theory, {name: theory.arities[name] for name in sizes})
    tables = {Given(Signed(name), name): size for name, size in sizes.items()}
    return make_plan(divided, tables, Strategy(**{"buckets": 8, "gather_limit": LIMIT} | strategy))


def steps(planned, kind):
    stages = [phase for phase in planned.phases if isinstance(phase, Stage)]
    return [step for stage in stages for step in stage.steps if isinstance(step, kind)]


def graph(size):
    return {"edge": size, "broken": size}


def test_rules_that_share_a_key_share_one_shuffle():
    theory = """
        drug(Id,Seq,Name), route(Seq,Id) => given(Id,Name)
        given(Id,Name), reaction(Id,Term) => suspect(Term,Id,Name)
        suspect(_,Id,_), not closed(Id) => open(Id)
        closed(Id), drug(Id,_,_) ~> -open(Id)
        """
    planned = plan(theory, dict.fromkeys(["drug", "route", "reaction", "closed"], LARGE))
    assert len(planned.phases) == 1


def test_predicates_on_the_same_arguments_are_columns_of_one_frame():
    planned = plan("a(X) => b(X)\nb(X), not c(X) => d(X)\nc(X) => -b(X)", {"a": LARGE, "c": LARGE})
    (resolve,) = steps(planned, Resolve)
    assert set(map(str, resolve.frame.columns)) == {"a", "b", "-b", "c", "d"}
    assert not steps(planned, Join)


def test_a_change_of_key_costs_one_shuffle():
    theory = "r(X,Z), s(Z,Y) => q(X,Y)\nt(X,Z), u(Z,Y) => -q(X,Y)"
    planned = plan(theory, dict.fromkeys("rstu", LARGE))
    assert [stage.joins for stage in planned.phases] == [True, False]


@pytest.mark.parametrize(("limit", "placement"), [(LIMIT, Spread.EVERYWHERE), (0, (0,))])
def test_a_small_side_is_copied_unless_that_is_forbidden(limit, placement):
    sizes = {"drug": LARGE, "banned": SMALL}
    (join,) = steps(plan("drug(Id,N), banned(N) => bad(Id)", sizes, gather_limit=limit), Join)
    assert join.atoms[1].placement == placement


def test_an_unchanged_argument_splits_a_recursion():
    (close,) = steps(plan(CLOSURE, graph(SMALL)), Close)
    assert close.outputs[0].placement == (0,)


def test_a_recursion_within_each_case_needs_no_copy():
    theory = "first(C,X) => seen(C,X)\nseen(C,X), next(C,X,Y) => seen(C,Y)"
    planned = plan(theory, {"first": LARGE, "next": LARGE}, gather_limit=0)
    assert len(planned.phases) == len(steps(planned, Close)) == 1


def test_a_defeater_can_break_the_key():
    (close,) = steps(plan(CLOSURE + "tc(X,Y) ~> -tc(Y,X)", graph(SMALL)), Close)
    assert (close.pivots, close.outputs[0].placement) == ((), GATHERED)


@pytest.mark.parametrize(("size", "limit"), [(LARGE, LIMIT), (SMALL, 0)])
def test_rounds_are_the_last_resort_and_cost_one_shuffle_each(size, limit):
    (loop,) = (p for p in plan(REACH, graph(size), gather_limit=limit).phases if type(p) is Loop)
    assert [len(tier.stages) for tier in loop.tiers] == [1]


def test_without_a_driver_a_recursion_is_gathered_or_refused():
    assert steps(plan(REACH, graph(inf), has_driver=False), Close)
    with pytest.raises(InputError, match="recursion of reach"):
        plan(REACH, graph(inf), has_driver=False, gather_limit=0)


DENIED = "at(0)\nstep: at(X), edge(X,Y) => at(Y)\ncut: broken(_,Y) => -at(Y)\n"


@pytest.mark.parametrize(
    ("theory", "weakest", "tiers"),
    [
        (REACH, Tier.DEFEASIBLE, "d"),
        (REACH, Tier.POTENTIAL, "ld"),
        (REACH + "=> safe(0)\nreach(X) ~> -safe(X)", Tier.DEFEASIBLE, "ld"),
        (REACH + "sure: => safe(0)\nu: reach(X) ~> -safe(X)\nsure > u", Tier.DEFEASIBLE, "d"),
        (DENIED, Tier.DEFEASIBLE, "ld"),
        (DENIED + "cut > step", Tier.DEFEASIBLE, "d"),
        ("reach(0)\nreach(X), edge(X,Y) -> reach(Y)\nbroken(X,_) => b(X)", Tier.POTENTIAL, "D"),
        ("reach(0)\nreach(X), edge(X,Y) => reach(Y)\nbroken(X,_) => b(X)", Tier.POTENTIAL, "d"),
    ],
)
def test_tiers_that_are_equal_or_unused_are_skipped(theory, weakest, tiers):
    (close,) = steps(plan(theory, graph(SMALL), weakest_tier=weakest), Close)
    assert "".join(tier.letter for tier in close.rules) == tiers


def test_only_skips_what_it_does_not_need():
    planned = plan(REACH + CLOSURE.removeprefix(LINKS), graph(SMALL), only={Signed("tc")})
    assert "reach" not in describe(planned)


def test_merged_rules_join_on_their_variables_before_their_constants():
    rules = (f"at(T,s{n}), step(T,U,e{n % 7}), flag(U,f{n % 3}) => to(U,{n})" for n in range(50))
    sizes = {"at": 100 * LIMIT, "step": 50 * LIMIT, "flag": 10 * LIMIT}
    joins = steps(plan("\n".join(rules), sizes), Join)
    names = [atom.name.predicate for join in joins for atom in join.atoms if atom.name]
    assert names[:3] == ["at", "step", "flag"]


def test_a_cross_product_is_named():
    planned = plan("all: a(X), b(Y) => c(X,Y)\nsome: a(X), b(Y) => d(X)", {"a": 16e4, "b": 16e5})
    assert describe(planned).endswith("Cross product in rule all: about 1,000,000,000 rows")
    assert len(planned.cross_products) == 1


@pytest.mark.parametrize(
    ("rules", "ends"),
    [
        ("at(S,X), e(X,Y) => at(S,Y)", [((0,), (1,))]),
        ("at(S,X), e(X,Z), e(Z,Y) => at(S,Y)", [((0,), (1,))]),
        ("at(A,B), e(X,A), e(Y,B) => at(X,Y)", [((1,), (0,))]),
        (
            "e(X,Y), e(Y,_) => k(X,Y)\nk(_,Y), f(Y) => j(Y)\nat(S,X), k(X,Y) => at(S,Y)",
            [((0,), (1,))],
        ),
        ("at(X,Z), at(Z,Y) => at(X,Y)", None),
    ],
)
def test_rounds_can_go_by_ranges_where_an_outside_literal_leads_on(rules, ends):
    theory = "e(X,Y), f(Y) => g(Y)\ne(X,Y) => at(X,Y)\n" + rules
    phases = plan(theory, {"e": LARGE, "f": LARGE}, gather_limit=0).phases
    (loop,) = (phase for phase in phases if type(phase) is Loop)
    assert (loop.ranged and [(hop.near, hop.far) for hop in loop.ranged.hops]) == ends
