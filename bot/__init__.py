"""The core: apps, answers and votes, with no knowledge of any SDK, HTTP or SQL."""
