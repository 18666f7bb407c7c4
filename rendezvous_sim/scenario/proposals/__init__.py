"""Teams and points for a scenario that leaves them out."""
