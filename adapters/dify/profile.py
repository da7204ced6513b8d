"""What Dify says about an app, as the core's profile."""

from adapters.dify import wire
from bot.language.phrases import say
from bot.records.backend import FileKind, Profile, Slot
from bot.records.form import Field, Form, Kind

# Other types are not asked for. The server fills `external_data_tool` by itself.
_KINDS: dict[str, Kind] = {
    "text-input": "text",
    "paragraph": "paragraph",
    "select": "select",
    "number": "number",
    "checkbox": "checkbox",
    "json_object": "paragraph",
}
_FILE_KINDS: tuple[FileKind, ...] = ("image", "document", "audio", "video")


def profile_of(
    info: wire.Info,
    parameters: wire.Parameters,
    site: wire.Site,
    *,
    workflow: bool,
    streams: bool,
    chat: bool = False,
    needs_worker: bool = False,
) -> Profile:
    inputs = [pair for item in parameters.user_input_form for pair in item.items()]
    fields = [_field(kind, spec) for kind, spec in inputs if kind in _KINDS and spec.variable]
    slots = [
        _slot(spec, spec.variable, spec.label, (spec.max_length or 5) if kind != "file" else 1)
        for kind, spec in inputs
        if kind in ("file", "file-list") and not spec.hide
    ]
    # Only this switch counts. With the legacy `image.enabled` alone, Dify drops files silently.
    if parameters.file_upload.enabled:
        slots.append(
            _slot(parameters.file_upload, "", say("Files"), parameters.file_upload.number_limits)
        )
    limits = parameters.system_parameters
    megabytes: dict[FileKind, float] = {
        "image": limits.image_file_size_limit,
        "audio": limits.audio_file_size_limit,
        "video": limits.video_file_size_limit,
        "document": limits.file_size_limit,
        "other": limits.file_size_limit,
    }
    return Profile(
        title=site.title or info.name,
        description=site.description or info.description,
        form=Form(tuple(fields), text_apart=chat),
        slots=tuple(slot for slot in slots if slot.count and (slot.kinds or slot.extensions)),
        max_bytes={kind: int(size * 2**20) for kind, size in megabytes.items()},
        opening=parameters.opening_statement,
        suggestions=tuple(filter(None, parameters.suggested_questions)),
        disclaimer=site.custom_disclaimer,
        speaks=parameters.text_to_speech.enabled and not workflow,
        streams=streams,
        needs_worker=needs_worker,
        # An old server does not tell a plain chat app from one that calls tools.
        has_effects=workflow or (chat and info.mode != "chat"),
        takes_query=not workflow,
        remembers=chat,
        keeps_corrections=chat,
        learns=chat and parameters.annotation_reply.enabled,
        # A chatflow's switch always reads as off, and an old server does not name its chatflows.
        may_learn=chat and info.mode in ("advanced-chat", ""),
        transcribes=parameters.speech_to_text.enabled,
        suggests=chat and parameters.suggested_questions_after_answer.enabled,
    )


def _field(kind: str, spec: wire.Input) -> Field:
    options = tuple(dict.fromkeys(option for option in spec.options if option.strip()))
    default = spec.default if isinstance(spec.default, str | int | float) else None
    return Field(
        name=spec.variable,
        label=spec.label.strip() or spec.variable,
        kind=_KINDS[kind],
        required=spec.required,
        # The console leaves a default in place when its option is removed.
        default=None if kind == "select" and default not in options else default,
        options=options,
        max_length=spec.max_length if spec.max_length > 0 else None,
        hidden=spec.hide,
    )


def _slot(rules: wire.FileRules, name: str, label: str, count: int) -> Slot:
    types = rules.allowed_file_types or ["image"]
    extensions = rules.allowed_file_extensions if "custom" in types else []
    return Slot(
        name=name,
        label=label or name,
        kinds=frozenset(kind for kind in _FILE_KINDS if kind in types),
        count=count,
        extensions=frozenset(extension.lower().lstrip(".") for extension in extensions),
        required=isinstance(rules, wire.Input) and rules.required,
        takes_links="remote_url" in rules.allowed_file_upload_methods,
    )
