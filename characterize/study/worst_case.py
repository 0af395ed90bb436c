"""Searches supply, temperature and corner for each metric's worst value, which may lie inside.

A grid covers the ranges at every corner. Then each metric's best few peaks on it are climbed by a
compass search, whose step is halved down to 1/32 of the grid's. All metrics share the points.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner
from characterize.testbenches.results import Outcome

_INTERVALS = {1: 16, 2: 6, 3: 4}  # of the grid along each range, by their number; else 2
_FINE = 32  # steps in an interval
_PEAKS = 3


class Goal(NamedTuple):
    metric: str
    #: 1 for its greatest value, and -1 for its least.
    sign: int


class _Node(NamedTuple):
    corner: str
    steps: tuple[int, ...]


@dataclass
class WorstCase:
    design: Design
    corners: Sequence[str]
    #: The least and the greatest value, by path.
    ranges: Mapping[str, tuple[float, float]]
    goals: Sequence[Goal]
    runner: Runner
    _outcomes: dict[_Node, Outcome] = field(default_factory=dict)

    @property
    def points(self) -> list[tuple[dict[str, Any], Outcome]]:
        """All that were simulated."""
        return [(self._values(node), outcome) for node, outcome in self._outcomes.items()]

    def search(self) -> dict[Goal, tuple[dict[str, Any], Outcome]]:
        """Each goal's worst point. One that was measured nowhere is left out."""
        lines = itertools.product(range(0, self._last + 1, _FINE), repeat=len(self.ranges))
        self._run(itertools.starmap(_Node, itertools.product(self.corners, lines)))
        climbers = [(goal, peak, _FINE // 2) for goal in self.goals for peak in self._peaks(goal)]
        while climbers:
            self._run(near for _, node, step in climbers for near in self._around(node, step))
            moved = []
            for goal, node, step in climbers:
                best = self._highest(goal, [node, *self._around(node, step)])
                moved.append((goal, best, step if best != node else step // 2))
            climbers = [each for each in moved if each[2]]
        worst = {goal: self._highest(goal, self._outcomes) for goal in self.goals}
        return {
            goal: (self._values(node), self._outcomes[node])
            for goal, node in worst.items()
            if goal.metric in self._outcomes[node].metrics
        }

    @property
    def _last(self) -> int:
        return _INTERVALS.get(len(self.ranges), 2) * _FINE

    def _values(self, node: _Node) -> dict[str, Any]:
        inside = {
            path: float(f"{low + (high - low) * step / self._last:.6g}")
            for (path, (low, high)), step in zip(self.ranges.items(), node.steps, strict=True)
        }
        return {"corner": node.corner, **inside}

    def _run(self, nodes: Iterable[_Node]) -> None:
        new = sorted(set(nodes) - self._outcomes.keys())
        metrics = tuple(dict.fromkeys(goal.metric for goal in self.goals))
        batch = Batch(self.design, [Point(self._values(node)) for node in new], metrics)
        self._outcomes |= zip(new, self.runner.run([batch])[0], strict=True)

    def _height(self, goal: Goal, node: _Node) -> float:
        value = self._outcomes[node].metrics.get(goal.metric)
        return -float("inf") if value is None else goal.sign * value

    def _highest(self, goal: Goal, nodes: Iterable[_Node]) -> _Node:
        return max(nodes, key=lambda node: self._height(goal, node))

    def _around(self, node: _Node, step: int) -> Iterator[_Node]:
        for axis, move in itertools.product(range(len(node.steps)), (-step, step)):
            if 0 <= (moved := node.steps[axis] + move) <= self._last:
                yield _Node(node.corner, (*node.steps[:axis], moved, *node.steps[axis + 1 :]))

    def _peaks(self, goal: Goal) -> list[_Node]:
        peaks = [
            node
            for node, outcome in self._outcomes.items()
            if goal.metric in outcome.metrics
            and self._highest(goal, [node, *self._around(node, _FINE)]) == node
        ]
        return sorted(peaks, key=lambda node: -self._height(goal, node))[:_PEAKS]
