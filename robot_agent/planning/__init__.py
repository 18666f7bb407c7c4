"""From a map and a task's automaton to shortest laps."""
