"""A run, for people: `report.html`, the same page live, and pictures for papers and talks.

All three show the same two things. The `Stage` is what a scenario fixes: the map and who is on it. The
`Replay` is what a trace adds, as series of rows in time order. Neither says how anything is drawn.
"""
