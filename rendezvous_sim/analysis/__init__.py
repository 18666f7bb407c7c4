"""Judging and summing up a run from its trace. Nothing here uses the planner or an automaton."""
