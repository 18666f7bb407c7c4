"""Everything that runs on a robot. Nothing here imports `rendezvous_sim`."""

__version__ = "0.1.0"
