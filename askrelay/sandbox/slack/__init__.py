"""A strict Slack on loopback: the Web API, Socket Mode, and people who use the app."""

from askrelay.sandbox.slack.service import Slack
from askrelay.sandbox.slack.user import User

__all__ = ["Slack", "User"]
