"""Between meetings: the plan for a round, and driving it (Algorithm 3, in `execution`)."""
