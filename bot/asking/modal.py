"""A pending form as the rows of a modal, and a submitted modal as a question."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bot.answering.attachments import may_be_text
from bot.language.phrases import say, say_n
from bot.records.backend import Slot
from bot.records.form import Field, Value
from bot.records.pending_form import PendingForm
from bot.records.question import Attachment, Origin, Privacy, Question

APP, TEXT, PRIVATE, KEEP_FILES = "app", "text", "private", "keep-files"
INPUT, FILES = "in:", "file:"
ONLY_ME = say("Only I can see the answer")
# Translators: a form's title, and its button. Slack shows 24 characters of each.
ASK = say("Ask")
TOO_LONG = say("Its text is too long to be changed here.")
WHY = say("What was good or bad about it?")


@dataclass(frozen=True)
class Row:
    id: str
    control: Field | Slot
    required: bool = False
    value: Value | None = None


def rows(draft: PendingForm, *, most: int, longest: int, redraws: bool) -> list[Row]:
    """At most `most` rows, those that have to be filled in first.

    A value longer than `longest` gets no row, and stays as it is. Unless the modal `redraws` when
    another app is picked, it cannot know the app's inputs, and asks only for the text.
    """
    question, profile = draft.question, draft.app.profile
    top, body, bottom = [], [], []
    if draft.choices:
        picker = Field(APP, say("App"), "select", options=tuple(app.name for app in draft.choices))
        top.append(Row(APP, picker, True, draft.app.name))
    blind = bool(draft.choices) and not redraws
    main = profile.form.main(question.values)
    if blind or (not main and profile.takes_query):
        chat = profile.form.text_apart and not blind
        box = Field(TEXT, say("Question") if chat else say("Text"), "paragraph")
        needed = chat and not (question.attachments or question.origin.reads_the_thread)
        body.append(Row(TEXT, box, needed, question.text or None))
    if not blind:
        values = profile.form.with_text(question.values, question.text)
        pasted = question.origin.reads_the_thread or any(
            may_be_text(file, profile, question) for file in question.attachments
        )
        for field in profile.form.asked:
            if question.follow_up and field is not main and field.name in question.values:
                continue
            required = field.needs_value and not (pasted and field is main)
            body.append(Row(INPUT + field.name, field, required, _prefill(field, values)))
        for slot in profile.slots:
            has_file = any(file.slot in (None, slot.name) for file in question.attachments)
            body.append(Row(FILES + slot.name, slot, slot.required and not has_file))
    if question.origin.quotes_a_message and question.attachments:
        label = say_n(
            "Use the message's {n} file", "Use the message's {n} files", len(question.attachments)
        )
        bottom.append(Row(KEEP_FILES, Field(KEEP_FILES, label, "checkbox"), value=True))
    # What follows a private answer stays private.
    if question.origin.quotes_a_message or (
        redraws and not (question.follow_up and question.private)
    ):
        label = say("Preview privately") if question.origin.quotes_a_message else ONLY_ME
        bottom.append(Row(PRIVATE, Field(PRIVATE, label, "checkbox"), value=question.private))
    body = [row for row in body if not isinstance(row.value, str) or len(row.value) <= longest]
    by_need = sorted(body, key=lambda row: not (row.required and row.value is None))
    kept = by_need[: most - len(top) - len(bottom)]
    return [*top, *(row for row in body if row in kept), *bottom]


def rows_of(fields: Sequence[Field], *, most: int, longest: int) -> list[Row]:
    """The rows of a paused app's form. Those that have to be filled in get room first.

    One that has no room keeps its default.
    """
    found = [Row(INPUT + f.name, f, f.needs_value, _prefill(f, {})) for f in fields]
    found = [row for row in found if len(str(row.value)) <= longest]
    kept = sorted(found, key=lambda row: not row.required)[:most]
    return [row for row in found if row in kept]


def inputs(given: Mapping[str, Value]) -> dict[str, Value]:
    """The app's inputs among a modal's values, by name."""
    return {id.removeprefix(INPUT): v for id, v in given.items() if id.startswith(INPUT)}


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
    draft: PendingForm,
    event: str,
    given: Mapping[str, Value],
    files: Mapping[str, Sequence[Attachment]],
) -> Question:
    """The pending form's question, overlaid with each row's value or files by the row's ID."""
    question, form = draft.question, draft.app.profile.form
    values, text = question.values, str(given.get(TEXT, question.text))
    main = form.main(values)
    if TEXT not in given and main:
        values, text = form.with_text(values, text), ""
    typed = inputs(given)
    has_text = text or (main and typed.get(main.name))
    added = [
        replace(file, slot=id.removeprefix(FILES)) for id, each in files.items() for file in each
    ]
    # A file from an earlier turn gives way to a new one for the same input.
    taken = {file.slot for file in added}
    kept = [file for file in question.attachments if not (file.upload_id and file.slot in taken)]
    return replace(
        question,
        event=event,
        app=draft.app.name,
        text=text,
        heading="",
        values={name: value for name, value in (values | typed).items() if value != ""},
        attachments=(*(kept if given.get(KEEP_FILES, True) else ()), *added),
        privacy=Privacy.PRIVATE if given.get(PRIVATE, question.private) else Privacy.OPEN,
        origin=Origin.COMMAND
        if has_text and question.origin.reads_the_thread
        else question.origin.resent,
    )
