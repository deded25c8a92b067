from random import Random

from defeasible.rules.graph import components


def reachable(needs, start):
    found, frontier = set(), {start}
    while frontier:
        found |= frontier
        frontier = {each for node in frontier for each in needs.get(node, ())} - found
    return found


def test_components_are_the_mutually_reachable_nodes_in_dependency_order():
    for seed in range(200):
        random = Random(seed)
        needs = {node: random.sample(range(12), random.randrange(3)) for node in range(10)}
        seen = set()
        for component in components(needs):
            below = reachable(needs, component[0])
            assert set(component) == {n for n in below if component[0] in reachable(needs, n)}
            assert seen.isdisjoint(component)
            seen.update(component)
            assert below <= seen
        assert seen >= set(needs)


def test_depth_is_no_obstacle():
    assert components({n: [n + 1] for n in range(20_000)}) == [[n] for n in range(20_000, -1, -1)]
