"""A draft as the rows of a modal, and a submitted modal as a question."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bot.backend import Slot
from bot.chat import Draft
from bot.files.kinds import is_text
from bot.forms import Field, Value
from bot.questions import Attachment, Question
from bot.text import counted

APP, TEXT, PRIVATE, KEEP_FILES = "app", "text", "private", "keep-files"
INPUT, FILES = "in:", "file:"


@dataclass(frozen=True)
class Row:
    id: str
    control: Field | Slot
    required: bool = False
    value: Value | None = None


def rows(draft: Draft, *, most: int, longest: int, redraws: bool) -> list[Row]:
    """At most `most` rows, those that have to be filled in first.

    A value longer than `longest` gets no row, and stays as it is. Unless the modal `redraws` when
    another app is picked, it cannot know the app's inputs, and asks only for the text.
    """
    question, profile = draft.question, draft.app.profile
    top, body, bottom = [], [], []
    if draft.choices:
        picker = Field(APP, "App", "select", options=tuple(app.name for app in draft.choices))
        top.append(Row(APP, picker, True, draft.app.name))
    blind = bool(draft.choices) and not redraws
    main = profile.form.main(question.values)
    if blind or (not main and profile.takes_query):
        body.append(Row(TEXT, Field(TEXT, "Text", "paragraph"), False, question.text or None))
    if not blind:
        values = profile.form.with_text(question.values, question.text)
        pasted = any(map(is_text, question.attachments))
        for field in profile.form.asked:
            required = field.needs_value and not (pasted and field is main)
            body.append(Row(INPUT + field.name, field, required, _prefill(field, values)))
        for slot in profile.slots:
            has_file = any(file.slot in (None, slot.name) for file in question.attachments)
            body.append(Row(FILES + slot.name, slot, slot.required and not has_file))
    if question.quoted and question.attachments:
        label = f"Use the message's {counted(len(question.attachments), 'file')}"
        bottom.append(Row(KEEP_FILES, Field(KEEP_FILES, label, "checkbox"), value=True))
    if question.quoted or redraws:
        label = "Preview privately" if question.quoted else "Only I can see the answer"
        bottom.append(Row(PRIVATE, Field(PRIVATE, label, "checkbox"), value=question.private))
    body = [row for row in body if not isinstance(row.value, str) or len(row.value) <= longest]
    by_need = sorted(body, key=lambda row: not (row.required and row.value is None))
    kept = by_need[: most - len(top) - len(bottom)]
    return [*top, *(row for row in body if row in kept), *bottom]


def _prefill(field: Field, values: Mapping[str, Value]) -> Value | None:
    value = values.get(field.name, field.default)
    if value is None or value == "":
        return None
    if field.is_text:
        return str(value)
    with suppress(ValueError):
        return field.read(value)
    return None


def submitted(
    draft: Draft, event: str, given: Mapping[str, Value], files: Mapping[str, Sequence[Attachment]]
) -> Question:
    """The draft's question, overlaid with each row's value or files by the row's ID."""
    question, form = draft.question, draft.app.profile.form
    values, text = question.values, str(given.get(TEXT, question.text))
    if TEXT not in given and form.main(values):
        values, text = form.with_text(values, text), ""
    typed = {id.removeprefix(INPUT): v for id, v in given.items() if id.startswith(INPUT)}
    added = [
        replace(file, slot=id.removeprefix(FILES)) for id, each in files.items() for file in each
    ]
    return replace(
        question,
        event=event,
        app=draft.app.name,
        text=text,
        values={name: value for name, value in (values | typed).items() if value != ""},
        attachments=(*(question.attachments if given.get(KEEP_FILES, True) else ()), *added),
        private=bool(given.get(PRIVATE, question.private)),
        echo=True,
    )
