"""Generators of recursive shapes from program analysis, graphs and access control."""

import math
from pathlib import Path

import numpy as np

from .generators import Rows, write

_VARIABLES_IN_A_FUNCTION = 50
_POINTS_IN_A_FUNCTION = 400

_POINTERS = [
    "addr(Y,X) => pt(Y,X)",
    "assign(Y,Z), pt(Z,X) => pt(Y,X)",
    "load(Y,X), pt(X,Z), pt(Z,W) => pt(Y,W)",
    "store(Y,X), pt(Y,Z), pt(X,W) => pt(Z,W)",
]
_FIELDS = [
    "new(V,O) => pt(V,O)",
    "assign(V,U), pt(U,O) => pt(V,O)",
    "store(B,U,F), pt(B,O), pt(U,P) => heap(O,F,P)",
    "load(V,B,F), pt(B,O), heap(O,F,P) => pt(V,P)",
]
_ALIASES = [
    "assign(X,Y) => flows(X,Y)",
    "assign(X,_) => flows(X,X)",
    "assign(_,X) => flows(X,X)",
    "assign(X,Z), same_cell(Z,Y) => flows(X,Y)",
    "flows(X,Z), flows(Z,Y) => flows(X,Y)",
    "flows(Z,X), flows(Z,Y) => same_value(X,Y)",
    "flows(Z,X), same_cell(Z,W), flows(W,Y) => same_value(X,Y)",
    "deref(Y,X), same_value(Y,Z), deref(Z,W) => same_cell(X,W)",
]
_LIVENESS = [
    "reads(P,V) => live(P,V)",
    "next(P,Q), live(Q,V), not writes(P,V) => live(P,V)",
    "writes(P,V), next(P,Q), live(Q,V) => needed(P)",
]
_NONLINEAR = ["e(X,Y) => tc(X,Y)", "tc(X,Z), tc(Z,Y) => tc(X,Y)"]
_JOURNEYS = [
    "home(S), flight(S,Y,_,A) => arrives(S,Y,A)",
    "arrives(S,X,T), flight(X,Y,D,A), T < D => arrives(S,Y,A)",
]
_GRID = [">> reachable(0)", "reachable(X), edge(X,Y) => reachable(Y)"]
_ACCESS = [
    "g: grant(G,F) => can(G,F)",
    "i: can(G,P), child(C,P) => can(G,C)",
    "d: deny(G,F) => -can(G,F)",
    "d > i, g",
]
_ROLES = [
    "logic well-founded",
    "joined(U,G) => member(U,G)",
    "member(U,H), within(H,G) => member(U,G)",
    "granted: member(U,G), grants(G,R) => holds(U,R)",
    "included: holds(U,S), includes(S,R) => holds(U,R)",
    "withheld: holds(U,S), includes(S,R), sensitive(R), contractor(U) => -holds(U,R)",
    "barred: member(U,G), bars(G,R) => -holds(U,R)",
    "order barred, granted, withheld, included",
]
_TAINT = [
    "logic well-founded",
    "starts: source(S) => flow(S,S)",
    "spreads: flow(S,X), copies(X,Y) => flow(S,Y)",
    "cleaned: flow(S,X), copies(X,Y), cleans(Y) => -flow(S,Y)",
    "order starts, cleaned, spreads",
    "flow(S,X), sink(X) => leak(S,X)",
]
_BUDGET = [
    "depot(S) => reaches(S,S,40)",
    "reaches(S,X,B), road(X,Y,W), amount(C), C = B - W => reaches(S,Y,C)",
]
_DOMINATORS = [
    "entry(E,D), E != D => avoids(D,E)",
    "avoids(D,X), next(X,Y), Y != D => avoids(D,Y)",
    "entry(E,D), entry(E,N), not avoids(D,N) => dominates(D,N)",
]
_SETTINGS = [
    "logic well-founded",
    "declare level(folder, group, value) key(folder, group)",
    "own: setting(F,G,V) => level(F,G,V)",
    "inherited: level(P,G,V), child(C,P) => level(C,G,V)",
    "own > inherited",
]
_OVERRIDES = [
    "logic well-founded",
    "denied: deny(G,F) => -can(G,F)",
    "allowed: allow(G,F) => can(G,F)",
    "closed: -can(G,P), child(C,P) => -can(G,C)",
    "open: can(G,P), child(C,P) => can(G,C)",
    "order denied, allowed, closed, open",
]
_METHODS = [
    "defines(C,M) => lookup(C,M,C)",
    "lookup(P,M,D), extends(C,P), not defines(C,M) => lookup(C,M,D)",
    "extends(C,P) => below(C,P)",
    "below(C,P), extends(P,Q) => below(C,Q)",
    "call(I,T,M), lookup(T,M,D) => target(I,D)",
    "call(I,T,M), below(C,T), lookup(C,M,D) => target(I,D)",
    "target(I,A), target(I,B), A != B => virtual(I)",
]
_COMPONENTS = [
    "(edge(X,Y) or edge(Y,X)) => link(X,Y)",
    "link(X,Y) => connected(X,Y)",
    "connected(X,Y), link(Y,Z) => connected(X,Z)",
    "M = min{Y : connected(X,Y)} => component(X,M)",
]
_SEPARATION = [
    "joined(U,G) -> member(U,G)",
    "member(U,H), within(H,G) -> member(U,G)",
    "member(U,G), grants(G,P) => has(U,P)",
    "has(U,P), not used(U,P) => unused(U,P)",
    "clash: has(U,P), has(U,Q), excludes(P,Q) => violates(U,P)",
    "waived: has(U,P), waiver(U) => -violates(U,P)",
    "waived > clash",
]


def pointers(folder: Path, variables: int) -> None:
    """Andersen's points-to analysis: non-linear, with three-way joins."""
    write(
        folder,
        _POINTERS,
        addr=_statements(variables, 0.4, seed=1),
        assign=_statements(variables, 0.6, seed=2, far_share=0.005),
        load=_statements(variables, 0.25, seed=3),
        store=_statements(variables, 0.25, seed=4),
    )


def fields(folder: Path, variables: int) -> None:
    """A points-to analysis that tells four fields apart, in a ternary relation."""
    load, store = (_statements(variables, 0.5, seed) for seed in (3, 4))
    field = np.random.default_rng(5).integers(4, size=(2, len(load)))
    write(
        folder,
        _FIELDS,
        new=_statements(variables, 0.4, seed=1),
        assign=_statements(variables, 0.7, seed=2, far_share=0.005),
        load=np.column_stack([load, field[0]]),
        store=np.column_stack([store, field[1]]),
    )


def aliases(folder: Path, variables: int) -> None:
    """An alias analysis, in which three relations are defined by each other."""
    assign = _statements(variables, 0.6, seed=1, far_share=0.002)
    write(folder, _ALIASES, assign=assign, deref=_statements(variables, 0.4, seed=2))


def liveness(folder: Path, points: int) -> None:
    """Live variables, in functions with a jump at every fifth point: deep, with `not`."""
    draw, point = np.random.default_rng(1).integers, np.arange(points)
    function, place = np.divmod(point, _POINTS_IN_A_FUNCTION)
    straight = point[place > 0]
    jumps = point[::5]
    landings = (place[jumps] + draw(-30, 30, len(jumps))) % _POINTS_IN_A_FUNCTION
    flow = [(straight - 1, straight), (jumps, jumps - place[jumps] + landings)]
    local = function * _VARIABLES_IN_A_FUNCTION + draw(_VARIABLES_IN_A_FUNCTION, size=(2, points))
    write(
        folder,
        _LIVENESS,
        next=np.concatenate([np.column_stack(each) for each in flow]),
        reads=np.column_stack([point, local[0]]),
        writes=np.column_stack([point, local[1]]),
    )


def nonlinear(folder: Path, nodes: int) -> None:
    """Transitive closure that joins itself, with two random edges a node."""
    write(folder, _NONLINEAR, e=np.random.default_rng(1).integers(0, nodes, (2 * nodes, 2)))


def journeys(folder: Path, flights: int) -> None:
    """Where and when one can arrive from 100 homes, if each flight leaves after the last lands."""
    draw, airports = np.random.default_rng(1).integers, max(flights // 20, 1)
    departure = draw(10_000, size=flights)
    times = [departure, departure + draw(30, 600, flights)]
    flight = np.column_stack([draw(airports, size=(flights, 2)), *times])
    write(folder, _JOURNEYS, flight=flight, home=np.arange(min(airports, 100)))


def grid(folder: Path, cells: int) -> None:
    """Reachability from one corner of a square, by steps to the right and down."""
    cell = np.arange(math.isqrt(cells) ** 2).reshape(math.isqrt(cells), -1)
    steps = [(cell[:, :-1], cell[:, 1:]), (cell[:-1], cell[1:])]
    write(folder, _GRID, edge=np.concatenate([np.dstack(each).reshape(-1, 2) for each in steps]))


def grid_count(cells: int) -> int:
    side = math.isqrt(cells)
    return side**2 + 2 * side * (side - 1)


def access(folder: Path, folders: int) -> None:
    """The rights of 200 groups, inherited down a tree until a denial stops them."""
    grant, deny = _marks(folders, 1500, 200, seed=2), _marks(folders, 6000, 200, seed=3)
    write(folder, _ACCESS, child=_tree(folders, seed=1), grant=grant, deny=deny)


def roles(folder: Path, users: int) -> None:
    """Nested groups and roles, with a denial that rests on each of the two recursions."""
    draw, groups, all_roles = np.random.default_rng(1).integers, max(users // 20, 20), 1000

    def of_groups(rows: int) -> Rows:
        return np.column_stack([draw(groups, size=rows), draw(all_roles, size=rows)])

    write(
        folder,
        _ROLES,
        joined=np.column_stack([np.arange(users).repeat(2), draw(groups, size=2 * users)]),
        within=_tree(groups, seed=2),
        grants=of_groups(groups // 2),
        bars=of_groups(groups // 2),
        includes=_tree(all_roles, seed=3)[:, ::-1],
        sensitive=np.arange(0, all_roles, 7),
        contractor=np.arange(0, users, 3),
    )


def taint(folder: Path, variables: int) -> None:
    """Flows from every fifth variable, which stop at every tenth. That spares two in three."""
    random, copies = np.random.default_rng(1), variables * 8 // 5
    left = random.integers(variables, size=copies)
    right = (left - left % 1000 + random.integers(1000, size=copies)) % variables
    every = np.arange(variables)
    marked = {"source": every[::5], "cleans": every[3::10], "sink": every[::7]}
    write(folder, _TAINT, copies=np.column_stack([left, right]), **marked)


def budget(folder: Path, places: int) -> None:
    """Where one gets from each depot, and with how much of 40 units of fuel left."""
    draw, roads = np.random.default_rng(1).integers, 3 * places
    road = np.column_stack([draw(places, size=(roads, 2)), draw(1, 21, roads)])
    write(folder, _BUDGET, road=road, depot=np.arange(0, places, 20), amount=np.arange(41))


def dominators(folder: Path, points: int) -> None:
    """In functions of 150 points: a closure, and then all the pairs that it lacks."""
    draw, point = np.random.default_rng(1).integers, np.arange(points)
    first, jumps = point - point % 150, draw(points, size=points // 30)
    straight, landings = point[point > first], (first[jumps] + draw(150, size=len(jumps))) % points
    flow = np.column_stack([np.append(straight - 1, jumps), np.append(straight, landings)])
    write(folder, _DOMINATORS, entry=np.column_stack([first, point]), next=flow)


def settings(folder: Path, folders: int) -> None:
    """For eight groups, the level set on the nearest folder above: a recursion with a key."""
    random, groups = np.random.default_rng(1), np.arange(8)
    chosen = 1 + random.permutation(folders - 1)[: folders // 20]
    own = np.column_stack([chosen, random.integers((8, 5), size=(len(chosen), 2))])
    setting = np.vstack([np.column_stack([0 * groups, groups, groups]), own])
    write(folder, _SETTINGS, child=_tree(folders, seed=2), setting=setting)


def overrides(folder: Path, folders: int) -> None:
    """Rights and denials that are both inherited, so that the nearest one above decides."""
    allow, deny = (_marks(folders, folders // 100, 50, seed) for seed in (2, 3))
    write(folder, _OVERRIDES, child=_tree(folders, seed=1), allow=allow, deny=deny)


def methods(folder: Path, classes: int) -> None:
    """Class hierarchy analysis: two recursions, and the joins that resolve calls from them."""
    draw, child = np.random.default_rng(1).integers, np.arange(1, classes)
    parent = np.maximum(child - draw(1, classes // 5, len(child)), 0)
    defines, called = (draw((classes, 300), size=(n * classes, 2)) for n in (10, 3))
    call = np.column_stack([np.arange(len(called)), called])
    write(folder, _METHODS, extends=np.column_stack([child, parent]), defines=defines, call=call)


def components(folder: Path, nodes: int) -> None:
    """The least node that each is connected with, in groups of a hundred."""
    draw = np.random.default_rng(1).integers
    left = draw(nodes, size=nodes * 13 // 10)
    right = left - left % 100 + draw(100, size=len(left))
    write(folder, _COMPONENTS, edge=np.column_stack([left, right]))


def separation(folder: Path, users: int) -> None:
    """Separation of duties: a small recursion, and then joins with many more rows."""
    draw, groups, rights = np.random.default_rng(1).integers, max(users // 20, 20), 2000
    write(
        folder,
        _SEPARATION,
        joined=draw((users, groups), size=(2 * users, 2)),
        within=_tree(groups, seed=2),
        grants=draw((groups, rights), size=(5 * groups, 2)),
        used=draw((users, rights), size=(5 * users, 2)),
        excludes=draw(rights, size=(500, 2)),
        waiver=np.arange(0, users, 33),
    )


def _marks(folders: int, rows: int, groups: int, seed: int) -> Rows:
    """Groups with folders. Early folders are near the root, and get most of the marks."""
    random = np.random.default_rng(seed)
    chosen = random.integers(0, groups, rows)
    return np.column_stack([chosen, (random.random(rows) ** 4 * folders).astype(np.int64)])


def _statements(variables: int, share: float, seed: int, far_share: float = 0) -> Rows:
    """Pairs of variables, all but the far ones within one function."""
    random, rows = np.random.default_rng(seed), round(variables * share * 100) // 100
    left = random.integers(0, variables, rows)
    first = left - left % _VARIABLES_IN_A_FUNCTION
    right = first + random.integers(0, _VARIABLES_IN_A_FUNCTION, rows)
    far = random.random(rows) < far_share
    right[far] = random.integers(0, variables, far.sum())
    return np.column_stack([left, right])


def _tree(nodes: int, seed: int) -> Rows:
    """Each node but the first, with a random earlier one."""
    children = np.arange(1, nodes)
    parents = children * np.random.default_rng(seed).random(nodes - 1)
    return np.column_stack([children, parents.astype(np.int64)])
