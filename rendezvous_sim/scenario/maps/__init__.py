"""Map files, and the parts of a scenario's `map` section.

`files.py` recognises a file and hands it to the reader of its format. The reader of a graph returns a
`Draft`. The reader of an image returns a `Raster`, over which a `Grid` lays one. Places and labels then go
onto the draft, and `scenario/site.py` makes it a `Site`.
"""
