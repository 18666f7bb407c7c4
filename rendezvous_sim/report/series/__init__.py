"""The entries of a trace, sorted into series over time, from which the report and the pictures are drawn."""
