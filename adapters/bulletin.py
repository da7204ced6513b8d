"""A message that answers no question, such as the digest, and the channel that takes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol


@dataclass(frozen=True)
class Line:
    """Plain text: a platform reads no markup and no mention in it."""

    text: str
    style: Literal["plain", "heading", "quote"] = "plain"
    # A link that follows the text, and its label.
    link: str = ""
    label: str = ""


@dataclass(frozen=True)
class Bulletin:
    # The same for every try at posting it, in at most 25 characters.
    key: str
    title: str
    lines: Sequence[Line]


class BulletinChannel(Protocol):
    """Its methods raise `PlatformError`."""

    # As the store names it, such as "slack:T1".
    workspace: str

    async def post(self, bulletin: Bulletin) -> None:
        """As one message, which pings nobody."""

    async def holds(self, bulletin: Bulletin, since: float) -> bool:
        """Whether a post whose reply was lost has arrived. False if the bot may not look."""

    async def has_changed(self, message: str) -> bool:
        """Whether a message anywhere in the workspace is known to be edited or deleted."""

    async def problems(self) -> list[str]:
        """What the operator has to mend, as far as can be told without posting."""
