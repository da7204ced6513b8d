"""What the operator gives for Slack. Reading it loads no SDK."""

from dataclasses import dataclass, field

CLOUD = "https://slack.com/api/"
_AT = "at https://api.slack.com/apps, under your app's"
WHERE = {
    "SLACK_BOT_TOKEN": f"Copy the Bot User OAuth Token (xoxb-…) {_AT} OAuth & Permissions.",
    "SLACK_APP_TOKEN": (
        f"Make an App-Level Token (xapp-…) with connections:write {_AT} Basic Information."
    ),
    "SLACK_SIGNING_SECRET": f"Copy the Signing Secret {_AT} Basic Information.",
    "SLACK_CLIENT_ID": f"Copy the Client ID {_AT} Basic Information.",
    "SLACK_CLIENT_SECRET": f"Copy the Client Secret {_AT} Basic Information.",
}


@dataclass(frozen=True)
class SlackSettings:
    api_url: str
    bot_token: str = field(default="", repr=False)
    app_token: str = field(default="", repr=False)
    # Set for HTTP delivery, in place of Socket Mode.
    signing_secret: str = field(default="", repr=False)
    # Set for installs by OAuth, in place of the one bot token.
    client_id: str = ""
    client_secret: str = field(default="", repr=False)
    public_url: str = ""
    native: bool = False
    agent: bool = False
    # Whether an agent streams natively in DMs, whatever it does in channels.
    native_in_dms: bool = False
