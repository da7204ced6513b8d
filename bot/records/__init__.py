"""The data that the core passes around."""
