"""Keeping within a platform's rate limits and a server's capacity."""
