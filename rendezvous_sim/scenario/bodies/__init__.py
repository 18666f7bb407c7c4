"""Robots with bodies: where each one waits, and what it must keep clear of.

`section.py` reads the keys. `placement.py` finds the spots, under the distances in `spacing.py`, with
`sight.py` and `access.py` to tell whether one will do. `clearance.py` then closes to each robot the edges
that lead too near the spots of others, or too near what `keep_out.py` says that it must never enter.
"""
