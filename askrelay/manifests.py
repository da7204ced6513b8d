"""What `askrelay manifest` prints, for the configured apps."""

from typing import Any

from adapters.slack.manifest import manifest
from askrelay.config.config import Config
from bot.errors import ConfigError


def slack_manifest(config: Config, *, http: bool = False, oauth: bool = False) -> dict[str, Any]:
    http, oauth = http or config.slack_by_http, oauth or config.slack_by_oauth
    if (http or oauth) and not config.http.public_url:
        raise ConfigError(f"{config.file}: set http.public_url to where Slack can reach the bot.")
    apps = {name: app.description for name, app in config.apps.items()}
    settings = config.settings
    return manifest(
        apps,
        public_url=config.http.public_url,
        http=http,
        oauth=oauth,
        follow=settings.conversations.follow,
        watch=any(not channel.isdecimal() for channel in settings.watch),
        helpers=settings.has_helpers(*settings.apps.values()),
        language=config.languages().of(""),
    )
