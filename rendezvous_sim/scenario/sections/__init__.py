"""A reader for each of a scenario's sections. The map and the bodies have folders of their own."""
