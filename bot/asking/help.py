"""What a person is told when they ask for help."""

from collections.abc import Iterator, Sequence

from bot.apps import App
from bot.files.kinds import NAMES
from bot.language.phrases import Phrase, joined, say, sentences
from bot.language.text import COMMA, listing, shorten
from bot.records.form import Field

# Translators: the word that people type, alone, for help. The English one works too.
HELP = say("help")
# Translators: the word that people type, alone, to start a new conversation.
NEW = say("new")


def help_text(apps: Sequence[App], default: App) -> str:
    sections = [joined(_describe(app, app is default and len(apps) > 1), "\n") for app in apps]
    how = [
        say(
            "Use a slash command, mention me, or send me a direct message. In a message, write: "
            "[app] [name=value …] your text. React to an answer to rate it."
        )
    ]
    if any(app.converses for app in apps):
        how.append(
            say(
                "Follow up in an answer's thread, or by replying to it. Say {new} to start afresh.",
                new=NEW,
            )
        )
    return joined([*sections, sentences(*how)], "\n\n")


def _describe(app: App, is_default: bool) -> Iterator[str]:
    name = say("{app} (the default here)", app=app.name) if is_default else app.name
    about = app.description
    yield joined([name, about if isinstance(about, Phrase) else shorten(about, 300)], ": ")
    if not (profile := app.known):
        yield say("It cannot be reached right now.")
        return
    if profile.opening:
        yield shorten(profile.opening, 500)
    yield from map(_input, profile.form.asked)
    for slot in profile.slots:
        kinds = listing(sorted({*(NAMES[kind] for kind in slot.kinds), *slot.extensions}), "or")
        yield sentences(
            "•",
            say(
                "{label}: attach up to {most} ({kinds})",
                label=slot.label,
                most=slot.count,
                kinds=kinds,
            ),
        )
    yield from (
        say("Try: {question}", question=shorten(text, 200)) for text in profile.suggestions[:5]
    )
    if profile.disclaimer:
        yield shorten(profile.disclaimer, 300)


def _input(entry: Field) -> str:
    options = shorten(" / ".join(entry.options), 200)
    kinds = {"number": say("a number"), "checkbox": say("yes or no"), "select": options}
    facts = [kinds.get(entry.kind, say("text"))]
    if entry.needs_value:
        facts.append(say("required"))
    elif entry.default is not None:
        facts.append(say("default {value}", value=shorten(str(entry.default), 40)))
    label = "" if entry.label.casefold() == entry.name.casefold() else f" ({entry.label})"
    return sentences(f"• {entry.name}{label}:", joined(facts, COMMA))
