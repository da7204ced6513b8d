"""An app as its author set it up, and how Dify describes it."""

import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from askrelay.sandbox.model import Json, new_id

METHODS = ("local_file", "remote_url")
CHAT_MODES = ("chat", "advanced-chat", "agent-chat", "agent")
AGENT_MODES = ("agent-chat", "agent")
FLOW_MODES = ("workflow", "advanced-chat")


def text(variable: str, label: str | None = None, required: bool = True, **extra: Any) -> Json:
    return _item("text-input", variable, label, required, extra)


def paragraph(variable: str, label: str | None = None, required: bool = True, **extra: Any) -> Json:
    return _item("paragraph", variable, label, required, extra)


def select(
    variable: str,
    label: str | None = None,
    required: bool = True,
    *,
    options: Sequence[str],
    **extra: Any,
) -> Json:
    return _item("select", variable, label, required, {"options": list(options), **extra})


def number(variable: str, label: str | None = None, required: bool = True, **extra: Any) -> Json:
    return _item("number", variable, label, required, extra)


def checkbox(variable: str, label: str | None = None, required: bool = True, **extra: Any) -> Json:
    return _item("checkbox", variable, label, required, extra)


def file(variable: str, label: str | None = None, required: bool = True, **extra: Any) -> Json:
    """A workflow's input for one file: a document, unless `allowed_file_types` is given."""
    return _item("file", variable, label, required, _allowing(["document"]) | extra)


def file_list(variable: str, label: str | None = None, required: bool = True, **extra: Any) -> Json:
    """A workflow's input for up to `max_length` files."""
    rules = _allowing(["document"]) | {"max_length": 5}
    return _item("file-list", variable, label, required, rules | extra)


def uploads(*types: str, limit: int = 3) -> Json:
    """A `file_upload` setting that takes these types of file, or images if none is named."""
    types = types or ("image",)
    image = _images(enabled="image" in types, limit=limit)
    return {"enabled": True, **_allowing(types), "number_limits": limit, "image": image}


def _item(kind: str, variable: str, label: str | None, required: bool, extra: Json) -> Json:
    label = variable.replace("_", " ").capitalize() if label is None else label
    spec = {"label": label, "variable": variable, "required": required, "default": ""}
    return {kind: spec | extra}


def _allowing(types: Sequence[str]) -> Json:
    return {
        "allowed_file_types": list(types),
        "allowed_file_extensions": [],
        "allowed_file_upload_methods": list(METHODS),
    }


def _images(*, enabled: bool = False, limit: int = 3) -> Json:
    return {
        "enabled": enabled,
        "number_limits": limit,
        "detail": "high",
        "transfer_methods": list(METHODS),
    }


class _StockInput(dict[str, Any]):
    """The input of an app that was given no form. A chat app lacks it, whenever it became one."""


@dataclass
class Annotation:
    question: str
    answer: str
    hit_count: int = 0
    id: str = field(default_factory=new_id)
    created_at: int = field(default_factory=lambda: int(time.time()))


@dataclass(eq=False)
class App:
    name: str = "Assistant"
    description: str = ""
    # completion, workflow, chat, advanced-chat (a chatflow), agent-chat or agent.
    mode: str = "completion"
    form: list[Json] = field(default_factory=lambda: [_StockInput(paragraph("query"))])
    # The prompt, with `{{variable}}` slots. None is every variable but files, joined by spaces.
    template: str | None = None
    file_upload: Json = field(default_factory=lambda: {"image": _images()})
    # In MiB.
    file_size_limit: int = 15
    image_file_size_limit: int = 10
    audio_file_size_limit: int = 50
    video_file_size_limit: int = 100
    tts: bool = False
    autoplay: bool = False
    opening_statement: str | None = None
    suggested_questions: Sequence[str] = ()
    disclaimer: str = ""
    # How many runs may be under way at once. 0 is no cap.
    max_active: int = 0
    api_enabled: bool = True
    published: bool = True
    # Whether text is sent as it grows. If not, a workflow has only outputs, and a chatflow waits.
    streams: bool = True
    # Only shown in the parameters: it is the script that withholds text.
    moderation: Json = field(default_factory=lambda: {"enabled": False})
    id: str = field(default_factory=new_id)
    # The questions that it suggests after an answer. None switches that off.
    follow_ups: Sequence[str] | None = None
    # If set, every run is turned down with this reason, in Dify's words for a bad input.
    rejects: str = ""
    # What it hears in any recording. None switches speech to text off.
    transcript: str | None = None
    annotation_reply: bool = False
    # Oldest first.
    annotations: list[Annotation] = field(default_factory=list)
    # If set, no run can start, for this reason: a missing model, or a node that does not load.
    fault: str = ""
    # The code of a model's failure outside a workflow. Some providers' come as `invalid_param`.
    failure_code: str = "completion_request_error"
    # Some versions end a chatflow that has succeeded without `message_end`.
    sends_message_end: bool = True
    # The IDs of a chatflow's or workflow's earlier published versions, and of its draft. The
    # current version's is the app's own `id`.
    versions: list[str] = field(default_factory=list)
    draft: str = field(default_factory=new_id)

    @property
    def variables(self) -> list[tuple[str, Json]]:
        """The form as pairs of kind and settings."""
        chats = self.mode in CHAT_MODES
        form = (item for item in self.form if not (chats and isinstance(item, _StockInput)))
        return [pair for item in form for pair in item.items()]

    def upload_rules(self, *, latest: bool) -> Json:
        """`file_upload` as it takes effect: 1.15 converts a workflow's legacy image setting."""
        image = self.file_upload.get("image", {})
        legacy = image.get("enabled") and not self.file_upload.get("enabled")
        if latest and legacy and self.mode in FLOW_MODES:
            limit = image.get("number_limits", 3)
            return {"enabled": True, "number_limits": limit, **_allowing(["image"])}
        return self.file_upload

    def end_user(self, user: str) -> str:
        """Dify's own ID for a caller's `user`, which differs from app to app."""
        return str(uuid.uuid5(uuid.UUID(self.id), user))

    def info(self, *, old: bool) -> Json:
        info: Json = {"name": self.name, "description": self.description, "tags": []}
        return info if old else info | {"mode": self.mode, "author_name": "Sandbox"}

    def parameters(self, *, latest: bool = False) -> Json:
        form = [{kind: spec} for kind, spec in self.variables]
        if self.mode in FLOW_MODES:
            form = [{kind: {"type": kind, "options": [], **spec}} for kind, spec in self.variables]
        speech: Json = {"enabled": self.tts, "voice": "", "language": ""}
        if self.tts:
            autoplay = "enabled" if self.autoplay else "disabled"
            speech |= {"voice": "alloy", "language": "en-US", "autoPlay": autoplay}
        return {
            "opening_statement": self.opening_statement,
            "suggested_questions": list(self.suggested_questions),
            "suggested_questions_after_answer": {"enabled": self.follow_ups is not None},
            "speech_to_text": {"enabled": self.transcript is not None},
            "text_to_speech": speech,
            "retriever_resource": {"enabled": self.mode != "workflow"},
            "annotation_reply": {"enabled": self.annotation_reply and self.mode != "advanced-chat"},
            "more_like_this": {"enabled": False},
            "user_input_form": form,
            "sensitive_word_avoidance": self.moderation,
            "file_upload": self.upload_rules(latest=latest),
            "system_parameters": {
                "image_file_size_limit": self.image_file_size_limit,
                "video_file_size_limit": self.video_file_size_limit,
                "audio_file_size_limit": self.audio_file_size_limit,
                "file_size_limit": self.file_size_limit,
                "workflow_file_upload_limit": 10,
            },
        }

    def site(self) -> Json:
        return {
            "title": self.name,
            "chat_color_theme": None,
            "chat_color_theme_inverted": False,
            "icon_type": "emoji",
            "icon": "🤖",
            "icon_background": "#E0F2FE",
            "icon_url": None,
            "description": None,
            "copyright": None,
            "privacy_policy": None,
            "custom_disclaimer": self.disclaimer,
            "default_language": "en-US",
            "show_workflow_steps": True,
            "use_icon_as_answer_icon": False,
        }
