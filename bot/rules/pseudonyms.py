"""What a backend is told about who someone is."""

import hashlib
import hmac
import re
from dataclasses import dataclass, field

from bot.records.question import Person

_MENTION = re.compile(r"<@!?(\w+)(?:\|[^<>]*)?>")


def pseudonym(user: str, key: bytes | None) -> str:
    """The ID that backends know a person by. Without a key it is the contract's own."""
    return hmac.new(key, user.encode(), hashlib.sha256).hexdigest()[:32] if key else user


@dataclass(frozen=True)
class Pseudonyms:
    """With a key, nobody's real ID or name goes to a backend. Without one, both do."""

    key: bytes | None = field(default=None, repr=False)

    def user(self, person: Person) -> str:
        return pseudonym(person.key, self.key)

    def label(self, id: str) -> str:
        """What stands for a name, the same in every turn. Empty if names may be told."""
        return f"Person {pseudonym(id, self.key)[:5]}" if self.key else ""

    def hide_mentions(self, markup: str, bot: str) -> str:
        """A platform's raw text, with a label in place of each mention of a person."""
        if not self.key:
            return markup
        return _MENTION.sub(lambda m: m[0] if m[1] == bot else f"@{self.label(m[1])}", markup)


REAL_NAMES = Pseudonyms()
