"""Directed graphs of any depth: nothing here recurses."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(needs: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """The strongly connected components, each after all that it needs.

    A node that is only needed does not have to be a key.
    """
    numbers = {node: number for number, node in enumerate(needs)}
    starts, targets = [0], []
    for needed in needs.values():
        targets += [numbers.setdefault(node, len(numbers)) for node in needed]
        starts.append(len(targets))
    starts += [len(targets)] * (len(numbers) - len(needs))
    component_of = number_components(starts, targets)
    found: list[list[Node]] = [[] for _ in range(max(component_of, default=-1) + 1)]
    for node, component in zip(numbers, component_of, strict=True):
        found[component].append(node)
    return found


def number_components(starts: Sequence[int], targets: Sequence[int]) -> list[int]:
    """Each node's component by Tarjan's method, numbered so that no edge leads to a higher one.

    Node n has edges to `targets[starts[n] : starts[n + 1]]`.
    """
    size = len(starts) - 1
    component_of = [-1] * size
    height = [0] * size  # The place on `waiting`, from 1, once a node has been seen.
    lowest = [0] * size
    next_edge = list(starts)
    waiting: list[int] = []
    count = 0
    for root in range(size):
        path = [] if height[root] else [root]
        while path:
            node = path[-1]
            if not height[node]:
                waiting.append(node)
                height[node] = lowest[node] = len(waiting)
            for edge in range(next_edge[node], starts[node + 1]):
                target = targets[edge]
                if not height[target]:
                    next_edge[node] = edge
                    path.append(target)
                    break
                if component_of[target] < 0 and lowest[target] < lowest[node]:
                    lowest[node] = lowest[target]
            else:
                path.pop()
                if lowest[node] == height[node]:
                    while component_of[node] < 0:
                        component_of[waiting.pop()] = count
                    count += 1
    return component_of


def shortest_path(start: Node, goal: Node, onward: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """The nodes from `start` to `goal`, both included. There must be such a path."""
    came_from = {start: start}
    queue = deque([start])
    while goal not in came_from:
        node = queue.popleft()
        for following in onward(node):
            if following not in came_from:
                came_from[following] = node
                queue.append(following)
    path = [goal]
    while path[-1] != start:
        path.append(came_from[path[-1]])
    return path[::-1]


def successors(edges: Iterable[tuple[str, str]]) -> Mapping[str, list[str]]:
    grouped = defaultdict(list)
    for source, target in edges:
        grouped[source].append(target)
    return grouped
