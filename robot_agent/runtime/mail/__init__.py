"""Records and orders, for the programs and people beside a running agent."""
