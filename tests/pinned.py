"""What release cc5bc86 left behind when it was run against the stand-ins, one file a platform.

The files never change. Each holds the bot's `settings`, the store's `rows`, the chat's `messages`,
and the `runs` and `annotations` at Dify. Only tokens and the stand-ins' URLs have been replaced.
Messages that a test needs have a `name`.
"""

import json
import re
import time
from pathlib import Path

from askrelay.sandbox.discord.channels import EPOCH_MS

FORMAT_2 = Path(__file__).parent / "storage/format_2"
AGE = 2 * 3600  # Response URLs and interaction tokens have expired, and forms have not.
_SPAN = 2 * 86_400  # Every time in a file, a form's expiry too, is this soon after `began`.


def pinned(platform, ids=None):
    """The file as if it had been written `AGE` ago, with each of `ids` replaced by its value."""
    text = (FORMAT_2 / f"{platform}.json").read_text("utf-8")
    began = json.loads(text)["began"]
    shift = int(time.time()) - AGE - began

    def moved(match):
        """Slack's message IDs are times, and Discord's hold one."""
        number = int(match[0])
        if 0 <= number - began < _SPAN:
            return str(number + shift)
        if 0 <= ((number >> 22) + EPOCH_MS) // 1000 - began < _SPAN:
            return str(number + (shift * 1000 << 22))
        return match[0]

    text = re.sub(r"\b(?:\d{10}|\d{19})\b", moved, text)
    for old, new in (ids or {}).items():
        text = text.replace(old, new)
    return json.loads(text)


def inserts(rows):
    """Statements that SQLite and PostgreSQL both take."""
    return [
        f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join(map(_literal, row.values()))})"
        for table in rows
        for row in rows[table]
    ]


def _literal(value):
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else json.dumps(value)
