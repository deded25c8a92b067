"""A circuit of counting gates, wired an array at a time.

A signal is the number of a gate. A gate fires when as many of its inputs have fired as it needs,
and then stays on, so each wire is followed once, unless it rests on an assumption that is
withdrawn. A gate that constants decide is not added.
"""

from collections import defaultdict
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
        self._assumptions: list[tuple[Signals, Signals]] = []
        self._inverters: list[tuple[Signals, Signals, Ints]] = []

    def add_gates(self, needs: Ints) -> Signals:
        self._needs.append(needs.astype(np.int32))
        self._size += len(needs)
        return np.arange(self._size - len(needs), self._size, dtype=np.int32)

    def connect(self, sources: Signals, gates: Signals) -> None:
        self._wires.append((sources, gates))

    def unless(self, signals: Signals, times: Ints) -> Signals:
        """The negation of each signal, once all that can come on has, by those of earlier times."""
        result, unknown = self._negations(signals)
        self._inverters.append((signals[unknown], result[unknown], times[unknown]))
        return result

    def until(self, signals: Signals) -> Signals:
        """The negation of each signal as an assumption, which is withdrawn if the signal fires."""
        result, unknown = self._negations(signals)
        self._assumptions.append((signals[unknown], result[unknown]))
        return result

    def settle(self) -> Flags:
        """Whether each gate fires."""
        unmet = np.concatenate(self._needs)
        sources, gates = map(np.concatenate, zip(*self._wires, strict=True))
        self._wires.clear()
        wires = arrays.adjacency(sources, gates, self._size)
        assumptions = [
            pair
            for each in self._assumptions
            for pair in zip(*map(np.ndarray.tolist, each), strict=True)
        ]
        flow = _Ebb(unmet, *wires, assumptions) if assumptions else _Flow(unmet, *wires)
        flow.fire(ON)
        inputs, inverters, times = map(np.concatenate, zip(*self._inverters, strict=True))
        order = np.argsort(times, kind="stable")
        for source, inverter in zip(inputs[order].data, inverters[order].data, strict=True):
            flow.invert(source, inverter)
        return unmet <= 0

    def _negations(self, signals: Signals) -> tuple[Signals, Ints]:
        result = np.array(signals == OFF, np.int32)
        unknown = np.flatnonzero(signals > ON)
        result[unknown] = self.add_gates(np.ones(len(unknown), np.int32))
        return result, unknown


class _Flow:
    """Gates that only come on. `unmet` counts for each the inputs that it still needs."""

    def __init__(self, unmet: Ints, starts: Ints, targets: Ints) -> None:
        self._unmet, self._starts, self._targets = unmet.data, starts.data, targets.data

    def invert(self, source: int, inverter: int) -> None:
        if self._unmet[source] > 0:
            self.fire(inverter)

    def fire(self, first: int) -> None:
        unmet, starts, targets = self._unmet, self._starts, self._targets
        unmet[first] = 0
        fired = [first]
        while fired:
            gate = fired.pop()
            for target in targets[starts[gate] : starts[gate + 1]]:
                unmet[target] = left = unmet[target] - 1
                if not left:
                    fired.append(target)


class _Ebb(_Flow):
    """Gates that also go off again, when an assumption is withdrawn.

    Only inputs that came on before a gate did keep it on, so a loop cannot hold itself up. What
    goes off, and yet has enough inputs left, comes on again.
    """

    def __init__(
        self, unmet: Ints, starts: Ints, targets: Ints, assumptions: list[tuple[int, int]]
    ) -> None:
        super().__init__(unmet, starts, targets)
        self._clock = 0
        # When a gate came on, or 0; when it told its targets; and its early inputs beyond its need.
        self._lit, self._told, self._spare = np.zeros((3, len(unmet)), np.int64).tolist()
        self._withdraws: dict[int, list[int]] = defaultdict(list)
        self._waiting: dict[int, list[int]] = defaultdict(list)
        self._withdrawn: list[int] = []
        for source, assumption in assumptions:
            self._withdraws[source].append(assumption)
            self._unmet[assumption] = 0
        self._spread([assumption for _, assumption in assumptions])

    def invert(self, source: int, inverter: int) -> None:
        if self._unmet[source] > 0:
            self.fire(inverter)
        else:
            self._waiting[source].append(inverter)

    def fire(self, first: int) -> None:
        unmet, fired = self._unmet, [first]
        while fired or self._withdrawn:
            for gate in fired:
                unmet[gate] = 0
            self._spread(fired)
            lost = self._withdraw()
            self._spread([gate for gate in lost if unmet[gate] <= 0])
            fired = [x for gate in lost if unmet[gate] > 0 for x in self._waiting.pop(gate, ())]

    def _spread(self, fired: list[int]) -> None:
        unmet, starts, targets = self._unmet, self._starts, self._targets
        lit, told, spare, withdraws = self._lit, self._told, self._spare, self._withdraws
        clock = self._clock + 1
        for gate in fired:
            lit[gate], spare[gate] = clock, -unmet[gate]
        # Breadth first, so that as little as possible rests on each gate.
        for gate in fired:
            told[gate] = clock = clock + 1
            if gate in withdraws:
                self._withdrawn += withdraws.pop(gate)
            for target in targets[starts[gate] : starts[gate + 1]]:
                unmet[target] = left = unmet[target] - 1
                if not left:
                    lit[target], spare[target] = clock, 0
                    fired.append(target)
        self._clock = clock

    def _withdraw(self) -> list[int]:
        """Turn off the assumptions that have fallen, and all that rests on them."""
        unmet, starts, targets = self._unmet, self._starts, self._targets
        lit, told, spare = self._lit, self._told, self._spare
        lost, self._withdrawn = self._withdrawn, []
        for gate in lost:
            unmet[gate] = 1
        for gate in lost:
            for target in targets[starts[gate] : starts[gate + 1]]:
                unmet[target] += 1
                if told[gate] <= lit[target]:
                    spare[target] -= 1
                    if spare[target] < 0:
                        lit[target] = 0
                        lost.append(target)
        return lost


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
