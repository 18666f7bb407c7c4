"""Before anyone drives: the fleet agrees on a schedule (Algorithm 1, in `schedule`) and on first points."""
