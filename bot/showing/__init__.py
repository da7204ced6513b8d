"""An answer becomes messages."""
