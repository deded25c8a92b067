"""A circuit of counting gates, wired an array at a time.

A signal is the number of a gate. A gate fires when as many of its inputs have fired as it needs,
and then stays on, so each wire is followed at most once. A gate that constants decide is not added.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from defeasible.rules import arrays
from defeasible.rules.arrays import Flags, Ints

Signals = Ints
OFF, ON = 0, 1


class Circuit:
    def __init__(self) -> None:
        self._size = 2
        self._needs: list[Ints] = [np.array([1, 0], np.int32)]
        self._wires: list[tuple[Signals, Signals]] = []
        self._inverters: list[tuple[Signals, Signals, Ints]] = []

    def add_gates(self, needs: Ints) -> Signals:
        self._needs.append(needs.astype(np.int32))
        self._size += len(needs)
        return np.arange(self._size - len(needs), self._size, dtype=np.int32)

    def connect(self, sources: Signals, gates: Signals) -> None:
        self._wires.append((sources, gates))

    def unless(self, signals: Signals, times: Ints) -> Signals:
        """The negation of each signal, which must be settled by the inverters of earlier times."""
        result = np.array(signals == OFF, np.int32)
        unknown = np.flatnonzero(signals > ON)
        result[unknown] = gates = self.add_gates(np.ones(len(unknown), np.int32))
        self._inverters.append((signals[unknown], gates, times[unknown]))
        return result

    def settle(self) -> Flags:
        """Whether each gate fires."""
        needs = np.concatenate(self._needs)
        sources, gates = map(np.concatenate, zip(*self._wires, strict=True))
        self._wires.clear()
        starts, targets = (each.data for each in arrays.adjacency(sources, gates, self._size))
        unmet = needs.data

        def fire(first: int) -> None:
            unmet[first] = 0
            fired = [first]
            while fired:
                gate = fired.pop()
                for target in targets[starts[gate] : starts[gate + 1]]:
                    unmet[target] = left = unmet[target] - 1
                    if not left:
                        fired.append(target)

        fire(ON)
        inputs, inverters, times = map(np.concatenate, zip(*self._inverters, strict=True))
        order = np.argsort(times, kind="stable")
        for source, inverter in zip(inputs[order].data, inverters[order].data, strict=True):
            if unmet[source] > 0:
                fire(inverter)
        return needs <= 0


@dataclass(frozen=True)
class Connectives:
    """`and` and `or` over signals. With `true=OFF` they swap, and so build a formula's dual."""

    circuit: Circuit
    true: int

    @property
    def false(self) -> int:
        return 1 - self.true

    def declare(self, possible: Flags) -> Signals:
        """Signals that can be used before `define` says what they are. The others are false."""
        signals = np.full(len(possible), self.false, np.int32)
        signals[possible] = self.circuit.add_gates(np.ones(np.count_nonzero(possible), np.int32))
        return signals

    def define(self, declared: Signals, values: Signals) -> None:
        wired = (declared > ON) & (values != OFF)
        self.circuit.connect(values[wired], declared[wired])

    def both(self, left: Signals, right: Signals) -> Signals:
        return self._pair(left, right, self.true)

    def either(self, left: Signals, right: Signals) -> Signals:
        return self._pair(left, right, self.false)

    def every(self, inputs: Signals, groups: Ints, size: int) -> Signals:
        """For each of `size` groups, whether all of its inputs hold."""
        return self._gather(inputs, groups, size, self.true)

    def some(self, inputs: Signals, groups: Ints, size: int) -> Signals:
        return self._gather(inputs, groups, size, self.false)

    def throughout(self, inputs: Signals, starts: Ints, stops: Ints) -> Signals:
        """Whether all of `inputs[start:stop]` hold, for ranges that may overlap very much."""
        pieces, owners = [inputs[:0]], [starts[:0]]
        for height, (ranges, nodes) in enumerate(_segment_tree(starts, stops)):
            inputs = self.both(inputs[:-1:2], inputs[1::2]) if height else inputs
            pieces.append(inputs[nodes])
            owners.append(ranges)
        return self.every(np.concatenate(pieces), np.concatenate(owners), len(starts))

    def covered(self, inputs: Signals, starts: Ints, stops: Ints, size: int) -> Signals:
        """For each of `size` places, whether the input of some range that includes it holds."""
        result = np.full(size, self.false, np.int32)
        for height, (ranges, nodes) in enumerate(_segment_tree(starts, stops)):
            above = self.some(inputs[ranges], nodes, (size >> height) + 1)
            result = self.either(result, above[np.arange(size) >> height])
        return result

    def _pair(self, left: Signals, right: Signals, neutral: int) -> Signals:
        result = np.where(left == neutral, right, np.where(right == neutral, left, 1 - neutral))
        unknown = np.flatnonzero((left > ON) & (right > ON))
        gates = self.circuit.add_gates(np.full(len(unknown), 2 if neutral == ON else 1))
        self.circuit.connect(left[unknown], gates)
        self.circuit.connect(right[unknown], gates)
        result[unknown] = gates
        return result

    def _gather(self, inputs: Signals, groups: Ints, size: int, neutral: int) -> Signals:
        decided, unknown = groups[inputs == 1 - neutral], inputs > ON
        inputs, groups = inputs[unknown], groups[unknown]
        counts = np.bincount(groups, minlength=size)
        counts[decided] = 0
        result = np.full(size, neutral, np.int32)
        # A group with one input is that input.
        result[groups] = inputs
        result[decided] = 1 - neutral
        several = counts > 1
        needs = counts[several]
        result[several] = self.circuit.add_gates(needs if neutral == ON else np.ones_like(needs))
        wired = several[groups]
        self.circuit.connect(inputs[wired], result[groups[wired]])
        return result


def _segment_tree(starts: Ints, stops: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each height from the leaves up, the ranges that take a node there, and those nodes."""
    ranges = np.arange(len(starts))
    while (left := starts < stops).any():
        ranges, starts, stops = ranges[left], starts[left], stops[left]
        first, last = starts % 2 == 1, stops % 2 == 1
        yield np.append(ranges[first], ranges[last]), np.append(starts[first], stops[last] - 1)
        starts, stops = (starts + 1) // 2, stops // 2
