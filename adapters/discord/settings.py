"""What the operator gives for Discord. Reading it loads no SDK."""

from dataclasses import dataclass, field

CLOUD = "https://discord.com/api/v10"
GATEWAY = "wss://gateway.discord.gg/"
WHERE = (
    "Get one at https://discord.com/developers/applications, under your application's Bot page, "
    "with Reset Token."
)


@dataclass(frozen=True)
class DiscordSettings:
    token: str = field(repr=False)
    api_url: str = CLOUD
    gateway_url: str = GATEWAY
    shards: int = 1
    threads: bool = False
