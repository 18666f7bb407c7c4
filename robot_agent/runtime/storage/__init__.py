"""The files in which a robot's state, log, records and clock outlive its process."""
