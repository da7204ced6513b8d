"""What `askrelay manifest` prints, for the configured apps."""

from typing import Any

from adapters.slack.manifest import AGENT_WARNING, AgentView, manifest
from askrelay.config.config import Config
from bot.errors import ConfigError, RelayError


async def agent_view(config: Config) -> tuple[AgentView, str]:
    """What the default app, which answers DMs, says of itself, and a warning for the operator."""
    from adapters.http import new_client
    from askrelay.backends import build_app

    name = config.default_app
    description = config.apps[name].description
    async with new_client() as http:
        try:
            app = build_app(name, config, http)
            await app.introduce()
            if app.trouble:
                raise app.trouble
        except RelayError as error:
            lack = f"The manifest has no suggested prompts, because {name} could not be asked."
            return AgentView(description), f"{lack} {error.explained}\n\n{AGENT_WARNING}"
    profile = app.profile
    return AgentView(description or profile.description, profile.suggestions), AGENT_WARNING


def slack_manifest(
    config: Config, *, http: bool = False, oauth: bool = False, agent: AgentView | None = None
) -> dict[str, Any]:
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
        agent=(agent or AgentView()) if settings.slack.agent else None,
    )


def discord_needs(config: Config) -> dict[str, bool]:
    """Whether the bot has to open threads, and to read messages that do not mention it."""
    settings = config.settings
    watches = any(channel.isdecimal() for channel in settings.watch) or bool(settings.triggers)
    return {
        "threads": settings.discord.threads or watches,
        "follow": settings.conversations.follow or watches,
    }
