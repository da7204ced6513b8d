"""Whether an OpenAI-compatible server is one, and has the app's model."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, suppress
from difflib import get_close_matches
from urllib.parse import urlsplit

from adapters.openai.backend import OpenAIBackend
from adapters.openai.errors import error_for, read_json
from adapters.openai.server import Model
from askrelay.checks import Finding
from bot.apps import DESCRIBE_SECONDS
from bot.errors import BadRequest, Unreachable
from bot.language.text import listing, shorten

_TRY = "Only a question can check it: try `askrelay ask`."


async def check(backend: OpenAIBackend) -> AsyncIterator[Finding]:
    models = await backend.server.models()
    if models is None:
        await _knock(backend)
        yield Finding("note", f"The server does not say whether it has {backend.model}. {_TRY}")
        return
    yield _find(backend, models)
    if any(model.owner == "library" for model in models):
        yield Finding(
            "note",
            "Ollama answers one question at a time, and cuts a long prompt without saying so. "
            "Keep the app's concurrent_answers equal to OLLAMA_NUM_PARALLEL (1 unless you set "
            "it), and set OLLAMA_CONTEXT_LENGTH to hold a whole conversation.",
        )


async def _knock(backend: OpenAIBackend) -> None:
    """A request with no messages costs nothing, and only the real API finds fault with it."""
    try:
        with suppress(BadRequest):
            async with asyncio.timeout(DESCRIBE_SECONDS), AsyncExitStack() as cleanup:
                response = await backend.server.complete({"model": backend.model}, cleanup)
                body = await read_json(response)
                if not (isinstance(body, dict) and "choices" in body):
                    raise error_for(response.status_code, body)
    except TimeoutError:
        raise Unreachable("The server did not answer in time. Check its base_url.") from None


def _find(backend: OpenAIBackend, models: list[Model]) -> Finding:
    wanted = backend.model
    names = [name for model in models for name in (model.name, *model.aliases)]
    # OpenRouter lists a model, but not each way of routing to it.
    routed = re.sub(r":(?:nitro|floor|online|exacto)$", "", wanted)
    if _plain(routed) in map(_plain, names):
        return Finding("ok", f"The server has {wanted}.")
    if [model.owner for model in models] == ["llamacpp"]:
        return Finding("note", f"llama.cpp ignores `model`, and will answer with {names[0]}.")
    if (urlsplit(backend.base_url).hostname or "").endswith(".azure.com"):
        return Finding("note", f"Azure lists models, not deployments such as {wanted}. {_TRY}")
    nearest = [shorten(name, 80) for name in get_close_matches(wanted, names, n=5, cutoff=0)]
    offer = f"Set `model` to one that it has, such as {listing(nearest, 'or')}." if names else ""
    cure = offer or "It has none: load or pull one."
    return Finding("FAIL", f"The server does not list {wanted}. {cure}")


def _plain(name: str) -> str:
    """Gemini lists names with a prefix, and Ollama and Yandex with their default version."""
    return re.sub(r"^models/|[:/]latest$", "", name.casefold())
