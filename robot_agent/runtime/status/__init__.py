"""What an operator is told of a running or stopped agent."""
