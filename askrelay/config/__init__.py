"""Settings, from the environment, `.env` and `askrelay.toml`."""
