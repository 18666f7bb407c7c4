"""From the agent's moves to a driver's jobs, with retries and progress."""
