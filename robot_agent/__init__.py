"""Everything that runs on a robot. Nothing here imports `rendezvous_sim`."""
