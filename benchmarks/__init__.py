"""Measurements of the running bot. docs/performance.md has the method and the figures."""
