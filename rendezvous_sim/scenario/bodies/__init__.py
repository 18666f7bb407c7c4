"""Robots with bodies: where each one waits, and what it must keep clear of.

`section.py` reads the keys. `placement.py` goes through the teams and their points, and `arrangement.py`
finds the spots of one point: `ranking.py` says which are best, and `spacing.py`, `sight.py` and `access.py`
whether they will do. `clearance.py` then closes to each robot the edges that lead too near the spots of
others, or too near what `keep_out.py` says that it must never enter.
"""
