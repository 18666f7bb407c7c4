"""Scenario and faults files: reading them, checking them, and turning them into one brief per robot."""
