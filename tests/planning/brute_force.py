"""The shortest lap by exhaustive search over every location, with none of the planner's code."""

import heapq
import math
from collections import defaultdict
from itertools import pairwise


class WholeProduct:
    """A state is (location * conditions + condition, automaton state)."""

    def __init__(self, map_, task, blocked=()):
        self.task, self.width = task, len(task.conditions)
        self.every = (1 << max(task.automaton.marks, 1)) - 1
        self.reads, self.steps = defaultdict(list), defaultdict(list)
        for before, letter, after, marks in task.automaton.transitions:
            self.reads[before, letter].append((after, marks if task.automaton.marks else 1))
        for before, after, cost in task.acts:
            self.steps[before].append((after, cost))
        for number, condition in enumerate(task.conditions):
            for source, target, length in zip(*(column.tolist() for column in map_.edges), strict=True):
                if {map_.locations[source], map_.locations[target]} not in map(set, blocked):
                    step = target * self.width + condition.after_move, length
                    self.steps[source * self.width + number].append(step)
            if task.may_stay and not condition.action:
                for node in range(number, len(task.letters), self.width):
                    self.steps[node].append((node, 0))

    def initial(self, start):
        node = start * self.width
        return [(node, after) for after, _ in self.reads[0, self.task.letters[node]]]

    def moves(self, state):
        for node, length in self.steps[state[0]]:
            for after, marks in self.reads[state[1], self.task.letters[node]]:
                yield (node, after), length, marks

    def reachable(self, states):
        found, stack = set(states), list(states)
        while stack:
            new = {state for state, _, _ in self.moves(stack.pop())} - found
            found |= new
            stack += new
        return found

    def component(self, state):
        """The states to which it leads, and that lead back to it."""
        into = defaultdict(set)
        for before in self.reachable([state]):
            for after, _, _ in self.moves(before):
                into[after].add(before)
        found, stack = {state}, [state]
        while stack:
            new = into[stack.pop()] - found
            found |= new
            stack += new
        return found

    def shortest_lap(self, states, points):
        """Through the locations `points` in order, from any of `states` at the last."""
        best = math.inf
        for anchor in sorted(states):
            if not points or anchor[0] // self.width == points[-1]:
                best = self._lap_from(anchor, points, best, self.every)
        return best

    def is_enough(self, marks, states):
        """Whether every cycle among `states` that collects these marks collects the others too."""
        missing = [1 << mark for mark in range(self.every.bit_length()) if not marks >> mark & 1]
        laps = (self._lap_from(anchor, [], math.inf, marks, mark) for mark in missing for anchor in states)
        return marks != 0 and min(laps, default=math.inf) == math.inf

    def _lap_from(self, anchor, points, limit, wanted, avoided=0):
        queue, seen = [(0, anchor, 0, 0)], set()
        while queue and queue[0][0] < limit:
            length, state, passed, marks = heapq.heappop(queue)
            while passed < len(points) and state[0] // self.width == points[passed]:
                passed += 1
            if (state, passed, marks) == (anchor, len(points), wanted):
                return length
            if (state, passed, marks) not in seen:
                seen.add((state, passed, marks))
                for after, step, more in self.moves(state):
                    if not more & avoided:
                        heapq.heappush(queue, (length + step, after, passed, marks | more & wanted))
        return limit

    def walk(self, trail):
        """Return the length and the marks of a walk in the planner's numbers. It must be a run."""
        states = [divmod(number, max(self.task.automaton.states, 1)) for number in trail]
        length = marks = 0
        for before, after in pairwise(states):
            ways = [(step, more) for state, step, more in self.moves(before) if state == after]
            assert ways, f"no step leads from {before} to {after}"
            length += min(step for step, _ in ways)
            for _, more in ways:
                marks |= more
        return length, marks
