"""Physics: time, true positions and the radio. Nothing here decides for a robot or reads its frames."""
