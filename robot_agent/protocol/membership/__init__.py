"""Robots that join, come back without their store, pause, or are refused."""
