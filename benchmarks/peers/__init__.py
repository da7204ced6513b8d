"""The bots that askrelay is measured beside. Each runs as a process of its own."""
