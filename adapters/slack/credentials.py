"""Slack's tokens: where each comes from, and whether Slack accepts it."""

from dataclasses import dataclass

from slack_sdk.web.async_client import AsyncWebClient

from adapters.slack.api import Refused, Workspace, translated
from adapters.slack.manifest import SCOPES
from adapters.slack.settings import WHERE
from bot.errors import ConfigError


@dataclass(frozen=True)
class OneWorkspace:
    """The `Workspaces` of a bot token."""

    workspace: Workspace
    name: str
    missing_scopes: list[str]

    async def find(self, enterprise: str, team: str) -> Workspace:
        return self.workspace

    async def remove(self, enterprise: str, team: str) -> None:
        """The token is the operator's to replace."""

    async def installed(self) -> list[tuple[str, str]]:
        return [(self.workspace.enterprise, self.workspace.team)]


async def check_bot_token(client: AsyncWebClient, token: str) -> OneWorkspace:
    try:
        with translated():
            who = await client.auth_test(token=token)
    except Refused as error:
        raise _rejected("SLACK_BOT_TOKEN", error.code) from None
    if not who.get("bot_id"):
        raise _rejected("SLACK_BOT_TOKEN", "it is not a bot's token")
    team = "" if who.get("is_enterprise_install") else who["team_id"]
    headers = {name.lower(): value for name, value in who.headers.items()}
    granted = headers.get("x-oauth-scopes", ",".join(SCOPES)).replace(" ", "").split(",")
    enterprise = who.get("enterprise_id") or ""
    workspace = Workspace(
        enterprise, team, who["user_id"], who["bot_id"], token, frozenset(granted)
    )
    return OneWorkspace(workspace, who.get("team", ""), [s for s in SCOPES if s not in granted])


async def check_app_token(client: AsyncWebClient, token: str) -> str:
    """Returns a socket's URL. Bolt itself would retry a bad token for ever, and say little."""
    try:
        with translated():
            return str((await client.apps_connections_open(app_token=token))["url"])
    except Refused as error:
        raise _rejected("SLACK_APP_TOKEN", error.code) from None


def _rejected(variable: str, why: str) -> ConfigError:
    return ConfigError(f"Slack refused {variable} ({why}). {WHERE[variable]}")
