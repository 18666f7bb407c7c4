"""For a task whose automaton would be too large: one short order of its places."""
