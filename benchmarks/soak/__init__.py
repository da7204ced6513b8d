"""The seeded fault run: the real bot, killed and restarted, among services that misbehave."""
