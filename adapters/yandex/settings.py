"""Yandex's defaults. Reading them loads no HTTP client."""

CLOUD = "https://llm.api.cloud.yandex.net"
QUOTA = 10  # Generations at once, unless Yandex's support has raised it.
