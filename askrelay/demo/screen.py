"""What the demo shows: each platform's conversation, side by side."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from rich.console import Console, Group, RenderableType
from rich.markdown import Markdown
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from askrelay.sandbox.chat import Message

_EMOJI = {"+1": "👍", "-1": "👎"}


def screen(
    intro: str,
    chats: Mapping[str, Sequence[Message]],
    feedback: Sequence[str],
    title: str = "Feedback that Dify received",
    name_of: Callable[[str], str] = lambda _: "Ada",
) -> Group:
    columns = Table.grid(expand=True)
    for _ in chats:
        columns.add_column(ratio=1)
    panels = [
        Panel(
            Group(*_conversation(messages, name_of)),
            title=f"{name} (stand-in)",
            border_style=colour,
        )
        for (name, messages), colour in zip(chats.items(), ("magenta", "blue"), strict=True)
    ]
    columns.add_row(*panels)
    lines = Text("\n".join(feedback) or "Nothing yet.")
    return Group(Text(intro), columns, Panel(lines, title=title))


def _conversation(
    messages: Sequence[Message], name_of: Callable[[str], str]
) -> Iterator[RenderableType]:
    for message in messages:
        if not message.from_bot:
            gap = "" if message is messages[0] else "\n"
            name = f"{gap}{name_of(message.author)}{', in reply' if message.parent else ''}  "
            yield Text.assemble((name, "bold green"), re.sub(r"<@\w+>", "@askrelay", message.text))
            yield from (Text(f"[{file.name}]", "dim") for file in message.files)
            continue
        edits = f"edit {len(message.versions) - 1}"
        aside = f"only for {name_of(message.only_for)}" if message.only_for else edits
        yield Text.assemble(("\naskrelay  ", "bold cyan"), (aside, "dim"))
        headings = [line for line in message.small_print if line.endswith(":")]
        yield from (Text(line, "dim italic") for line in headings)
        yield Markdown(message.text)
        yield from (
            Text(line, "dim italic") for line in message.small_print if line not in headings
        )
        yield Text("  ".join(f"[{label}]" for label in message.buttons), "dim")
        yield Text(
            "  ".join(f"{_EMOJI.get(e, e)} {len(by)}" for e, by in message.reactions.items())
        )


def save_picture(shown: Group, path: Path) -> None:
    console = Console(record=True, width=104, force_terminal=True, file=io.StringIO())
    console.print(shown)
    svg = console.export_svg(title="askrelay demo")
    # Without its web fonts the picture needs no network.
    path.write_text(re.sub(r"@font-face\s*\{[^}]*\}", "", svg), encoding="utf-8")
