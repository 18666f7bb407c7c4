"""Records, orders and gossip: what robots carry for each other, and how they pass it on."""
