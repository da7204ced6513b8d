"""What the core needs of a backend, a chat and a store: protocols only."""
