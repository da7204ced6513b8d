"""The Slack app's manifest, and the link that creates an app from it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.language.text import shorten

PRIVATE_COMMAND = "/ask-private"
PICK = "use_as_answer"
EVENTS_PATH, INSTALL_PATH, REDIRECT_PATH = (
    "/slack/events",
    "/slack/install",
    "/slack/oauth_redirect",
)
MOST_COMMANDS = 25
WATCH_EVENTS = ("message.channels", "message.groups")
FOLLOW_EVENTS = (*WATCH_EVENTS, "message.mpim")
SCOPES = {
    "app_mentions:read": "hear mentions",
    "channels:history": "read threads, and find its own lost posts, in public channels",
    "channels:join": "join a public channel where someone uses a command",
    "channels:read": "turn mentions of public channels into names",
    "chat:write": "post and edit answers",
    "commands": "offer commands and the message shortcut",
    "files:read": "read attachments",
    "files:write": "attach long answers and audio",
    "groups:history": "read threads, and find its own lost posts, in private channels",
    "im:history": "hear direct messages",
    "im:write": "answer by direct message where it cannot post",
    "mpim:history": "read threads, and find its own lost posts, in group DMs",
    "mpim:read": "tell a group DM from a private channel, when it is mentioned there",
    "reactions:read": "hear votes",
    "reactions:write": "offer the two reactions",
    "users:read": "turn mentions into names, and fill presets",
}
OPTIONAL_SCOPES = (
    "channels:read",
    "channels:history",
    "groups:history",
    "mpim:history",
    "mpim:read",
)
AGENT_SCOPE = "assistant:write"
# Slack's guide asks for all of these. The bot acts on the first, which makes Slack show Stop.
AGENT_EVENTS = (
    "agent_session_stopped",
    "agent_session_title_changed",
    "app_context_changed",
    "app_home_opened",
)
AGENT_WARNING = (
    "slack.agent is on. Guests cannot use an app that is an agent, some of its features need a "
    "paid plan, and Slack may not let you switch back. Try it on a second Slack app first."
)
MOST_PROMPTS = 4
# One of Slack's own commands makes the whole manifest invalid.
_TAKEN = (
    "active apps archive ask-private away call collapse dm dnd expand feed feedback huddle invite "
    "join leave me msg mute open pro remind remove rename search shortcuts shrug status topic who"
)


@dataclass(frozen=True)
class AgentView:
    """How an agent introduces itself."""

    description: str = ""
    prompts: Sequence[str] = ()


def scopes(*, agent: bool) -> list[str]:
    return [*SCOPES, *([AGENT_SCOPE] if agent else [])]


def command_for(app: str) -> str:
    name = app.lower()
    return (f"/ask-{name}" if name in _TAKEN.split() else f"/{name}")[:32]


def manifest(
    apps: Mapping[str, str],
    *,
    public_url: str = "",
    http: bool = False,
    oauth: bool = False,
    follow: bool = False,
    watch: bool = False,
    helpers: bool = False,
    language: Language = ENGLISH,
    agent: AgentView | None = None,
) -> dict[str, Any]:
    """`apps` maps each name to its description. Those beyond Slack's limit are left to /ask.

    A manifest has one language for everyone.
    """
    usage, with_app = say("[name=value …] text"), say("[app] [name=value …] text")
    commands: dict[str, tuple[str, str]] = {
        "/ask": (say("Ask an app. Alone, opens a form. Try /ask help"), with_app),
        PRIVATE_COMMAND: (say("Ask an app, and see the answer alone"), with_app),
    }
    for name, description in apps.items():
        commands.setdefault(command_for(name), (description or say("Ask {app}", app=name), usage))
    url = {"url": public_url + EVENTS_PATH} if http else {}
    request_url = {"request_url": public_url + EVENTS_PATH} if http else {}
    events = ["app_mention", "message.im", "reaction_added", "reaction_removed"]
    events += FOLLOW_EVENTS if follow else WATCH_EVENTS if watch else ()
    events += AGENT_EVENTS if agent else ()
    shortcuts = [
        (say("Ask about this"), "ask_about", say("Run an app on this message's text and files"))
    ]
    if helpers:
        shortcuts.append(
            (say("Use as the answer"), PICK, say("Correct the bot's answer with this reply"))
        )

    def said(text: str, limit: int = 100) -> str:
        return shorten(language(text), limit)

    purpose = say("Ask your team's AI apps, and rate their answers with a reaction.")
    agent_view = agent and {
        "agent_description": said(agent.description or purpose, 300),
        "suggested_prompts": [
            {"title": shorten(prompt, 75), "message": prompt}
            for prompt in agent.prompts[:MOST_PROMPTS]
        ],
    }
    return {
        "display_information": {
            "name": "askrelay",
            "description": said(purpose),
        },
        "features": {
            "app_home": {"messages_tab_enabled": True, "messages_tab_read_only_enabled": False},
            "bot_user": {"display_name": "askrelay", "always_online": True},
            "slash_commands": [
                {
                    "command": name,
                    "description": said(about),
                    "usage_hint": said(hint),
                    "should_escape": True,
                }
                | url
                for name, (about, hint) in list(commands.items())[:MOST_COMMANDS]
            ],
            "shortcuts": [
                {
                    "name": said(name, 24),
                    "type": "message",
                    "callback_id": id,
                    "description": said(about),
                }
                for name, id, about in shortcuts
            ],
        }
        | ({"agent_view": agent_view} if agent_view else {}),
        "oauth_config": {"scopes": {"bot": scopes(agent=bool(agent))}}
        | ({"redirect_urls": [public_url + REDIRECT_PATH]} if oauth else {}),
        "settings": {
            "event_subscriptions": request_url
            | {"bot_events": events + (["app_uninstalled", "tokens_revoked"] if oauth else [])},
            "interactivity": request_url | {"is_enabled": True},
            "socket_mode_enabled": not http,
            "org_deploy_enabled": oauth,
            "token_rotation_enabled": False,
        },
    }


def creation_link(manifest: Mapping[str, Any]) -> str:
    compact = json.dumps(manifest, separators=(",", ":"), ensure_ascii=False)
    return f"https://api.slack.com/apps?new_app=1&manifest_json={quote(compact, safe='')}"
