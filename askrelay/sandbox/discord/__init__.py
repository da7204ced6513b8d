"""A strict stand-in for Discord: its REST API, gateway and CDN, and the people who use them."""

from askrelay.sandbox.discord.people import User
from askrelay.sandbox.discord.service import Discord

__all__ = ["Discord", "User"]
