"""Many seeded runs under random faults, each judged against the promises."""
