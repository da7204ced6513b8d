"""How each vendor's server differs from OpenAI's."""

from dataclasses import dataclass
from typing import Literal

FIELDS = frozenset(
    {"model", "messages", "stream", "stream_options", "temperature", "user"}
    | {"max_tokens", "max_completion_tokens"}
)


@dataclass(frozen=True)
class Variant:
    """How one server departs from the others."""

    path: str = "/v1"
    model: str = "sandbox-mini"
    # The name under which it lists its model, or None if it has no list.
    listed_as: str | None = "{}"
    owner: str = "sandbox"
    # The only fields that it takes, or None if it ignores those that it does not know.
    fields: frozenset[str] | None = None
    # Fields that it knows and will not have, except at their neutral value.
    unsupported: tuple[str, ...] = ()
    limits: tuple[str, ...] = ("max_completion_tokens", "max_tokens")
    errors: Literal["object", "array", "bare"] = "object"
    bad_key: int = 401
    # How a failure in mid-stream shows: as an event, with a status in it, as a reason, or not.
    breaks: Literal["event", "status", "reason", "silently"] = "event"
    # The delta's field for reasoning. In "content", it makes that a list of parts.
    reasoning: str = ""
    keep_alive: bytes = b""
    counts_unasked: bool = False
    filter_replaces: bool = False
    one_at_a_time: bool = False
    any_model: bool = False
    images: Literal["all", "inline but no GIF", "none"] = "all"
    # Whether it has a front page for every other path, and forbids /v1.
    web_app: bool = False
    # Whether it wants `?api-version=`, and its key in `api-key`.
    versioned: bool = False


VARIANTS = {
    "openai": Variant(),
    "reasoning": Variant(unsupported=("max_tokens", "temperature")),
    "unverified": Variant(unsupported=("max_tokens", "temperature", "stream")),
    "azure": Variant("/openai/deployments/sandbox-mini", listed_as=None, versioned=True),
    "deepseek": Variant(reasoning="reasoning_content", keep_alive=b": keep-alive\n\n"),
    # Which fields Gemini knows has no source, so this one knows the fewest.
    "gemini": Variant(
        "/v1beta/openai",
        listed_as="models/{}",
        fields=FIELDS - {"user", "stream_options"},
        errors="array",
        bad_key=400,
    ),
    "llama.cpp": Variant(listed_as="model.gguf", owner="llamacpp", any_model=True, images="none"),
    "mistral": Variant(
        fields=FIELDS - {"user", "stream_options", "max_completion_tokens"},
        errors="bare",
        breaks="reason",
        reasoning="content",
        counts_unasked=True,
    ),
    "ollama": Variant(
        listed_as="{}:latest",
        owner="library",
        limits=("max_tokens",),
        breaks="silently",
        reasoning="reasoning",
        one_at_a_time=True,
        images="inline but no GIF",
    ),
    "open-webui": Variant("/openai", web_app=True),
    "openrouter": Variant("/api/v1", breaks="status", keep_alive=b": OPENROUTER PROCESSING\n\n"),
    "yandex": Variant(
        model="gpt://sandbox-folder/qwen3/latest",
        reasoning="reasoning_content",
        counts_unasked=True,
        filter_replaces=True,
    ),
}
