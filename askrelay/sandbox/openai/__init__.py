"""A stand-in for an OpenAI-compatible chat completions server, in each vendor's variant."""

from askrelay.sandbox.openai.service import OpenAI
from askrelay.sandbox.openai.variants import VARIANTS, Variant

__all__ = ["VARIANTS", "OpenAI", "Variant"]
