"""A stand-in for an OpenAI-compatible chat completions server, in each vendor's variant."""

from askrelay.sandbox.openai.replies import REASONS
from askrelay.sandbox.openai.requests import CODES, DATA_URL, ROLES
from askrelay.sandbox.openai.service import OpenAI
from askrelay.sandbox.openai.variants import FIELDS, VARIANTS, Variant

# The constants are here because they were released from here.
__all__ = ["CODES", "DATA_URL", "FIELDS", "REASONS", "ROLES", "VARIANTS", "OpenAI", "Variant"]
