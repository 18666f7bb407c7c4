"""From a map and an automaton to their product, on the few locations that the task tells apart."""
