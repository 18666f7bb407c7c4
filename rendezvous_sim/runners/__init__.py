"""Ways to run a fleet: in one process, as OS processes, by the wall clock, and many times over."""
