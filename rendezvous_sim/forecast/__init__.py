"""What `check` says of a healthy fleet before it runs: its round time, and how old its news gets."""
