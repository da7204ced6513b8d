"""What a person is told when they ask for help."""

from collections.abc import Iterator, Sequence

from bot.apps import App
from bot.forms import Field
from bot.text import listing, shorten


def help_text(apps: Sequence[App], default: App) -> str:
    sections = ["\n".join(_describe(app, app is default and len(apps) > 1)) for app in apps]
    how = (
        "Use a slash command, mention me, or send me a direct message. "
        "In a message, write: [app] [name=value …] your text. React to an answer to rate it."
    )
    if any(app.converses for app in apps):
        how += " Follow up in an answer's thread, or by replying to it. Say new to start afresh."
    return "\n\n".join([*sections, how])


def _describe(app: App, is_default: bool) -> Iterator[str]:
    mark = " (the default here)" if is_default else ""
    yield f"{app.name}{mark}: {shorten(app.description, 300)}"
    if not (profile := app.known):
        yield "It cannot be reached right now."
        return
    if profile.opening:
        yield shorten(profile.opening, 500)
    yield from (f"• {_input(entry)}" for entry in profile.form.asked)
    for slot in profile.slots:
        kinds = listing(sorted(slot.kinds | slot.extensions), "or")
        yield f"• {slot.label}: attach up to {slot.count} ({kinds})"
    yield from (f"Try: {shorten(question, 200)}" for question in profile.suggestions[:5])
    if profile.disclaimer:
        yield shorten(profile.disclaimer, 300)


def _input(entry: Field) -> str:
    kinds = {"number": "a number", "checkbox": "yes or no", "select": " / ".join(entry.options)}
    facts = [shorten(kinds.get(entry.kind, "text"), 200)]
    if entry.needs_value:
        facts.append("required")
    elif entry.default is not None:
        facts.append(f"default {shorten(str(entry.default), 40)}")
    label = "" if entry.label.casefold() == entry.name.casefold() else f" ({entry.label})"
    return f"{entry.name}{label}: {', '.join(facts)}"
