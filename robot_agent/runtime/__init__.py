"""The shell around an agent: its bundle, its store, its link and the `robot-agent` command."""
