"""gettext catalogues, read straight from their `.po` files so that nothing has to be compiled."""

import gettext
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import polib

from bot.language.phrases import NUMBER
from bot.language.text import listing, shorten

FOLDER = Path(__file__).with_name("locales")
TEMPLATE = FOLDER / "askrelay.pot"
ENGLISH_PLURALS = "nplurals=2; plural=(n != 1);"
_LINE = re.compile(r'|#.*|(?:msg\w+(?:\[\d\])?\s+)?"(?:[^"\\]|\\.)*"')
_NAME = re.compile(r"\{\s*\w+\s*\}")
_PLURALS = re.compile(r"\s*nplurals\s*=\s*([1-9])\s*;\s*plural\s*=([^;]+);?\s*")


class BadCatalogue(ValueError):
    """Its text says which line is wrong, and why."""


@dataclass(frozen=True)
class Catalogue:
    # Each translated message's forms, by its English singular.
    messages: Mapping[str, tuple[str, ...]]
    plurals: str
    form_for: Callable[[int], int]

    def words(self, message: str, n: int) -> str | None:
        forms = self.messages.get(message)
        return forms[min(self.form_for(n), len(forms) - 1)] if forms else None


@cache
def shipped() -> dict[str, Catalogue]:
    return {po.stem: read(po.read_text("utf-8")) for po in sorted(FOLDER.glob("*.po"))}


@cache
def known_messages() -> frozenset[str]:
    return frozenset(entry.msgid for entry in polib.pofile(str(TEMPLATE)))


@lru_cache(maxsize=16)
def read(text: str, usual_plurals: str = "") -> Catalogue:
    """An entry that is empty or marked fuzzy is left out, as gettext leaves it."""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        # polib would take the first and last letter for the quotes.
        if not _LINE.fullmatch(line.strip()):
            raise BadCatalogue(f'line {number} is not in the .po format, as msgstr "Halt" is.')
    try:
        # A line of its own keeps polib from taking the text for a file's name.
        entries = polib.pofile(text + "\n#\n")
    except (OSError, ValueError) as error:
        place = re.search(r"line \d+", str(error))
        raise BadCatalogue(f"{place[0] if place else 'It'} is not in the .po format.") from None
    plurals = entries.metadata.get("Plural-Forms") or usual_plurals
    count, form_for = _plural_rule(plurals or ENGLISH_PLURALS)
    messages = {}
    for entry in entries:
        forms = tuple(words for _, words in sorted(entry.msgstr_plural.items())) or (entry.msgstr,)
        if entry.obsolete or entry.fuzzy or not any(map(str.strip, forms)):
            continue
        twice = "it is there twice." if entry.msgid in messages else ""
        if problem := twice or _problem(entry, forms, count if plurals else None):
            raise BadCatalogue(
                f"line {entry.linenum or 1}, “{shorten(entry.msgid, 40)}”: {problem}"
            )
        messages[entry.msgid] = forms
    return Catalogue(messages, plurals, form_for)


def _plural_rule(header: str) -> tuple[int, Callable[[int], int]]:
    try:
        if rule := _PLURALS.fullmatch(header):
            count, form_for = int(rule[1]), gettext.c2py(rule[2].strip())
            if all(0 <= form_for(n) < count for n in range(200)):
                return count, form_for
    except (ValueError, ArithmeticError):
        pass
    raise BadCatalogue(f"its Plural-Forms cannot be used. For English it is: {ENGLISH_PLURALS}")


def _problem(entry: polib.POEntry, forms: tuple[str, ...], count: int | None) -> str:
    """A translation may leave a placeholder out, but cannot have one of its own."""
    offered = set(_NAME.findall(entry.msgid + entry.msgid_plural))
    if strange := set(_NAME.findall("".join(forms))) - offered:
        has = listing(sorted(offered) or ["none"])
        return f"{min(strange)} is not one of its placeholders. It has {has}."
    if entry.msgctxt:
        return "no message has a msgctxt. Remove that line."
    if entry.msgid_plural and not count:
        return "a message with a plural needs Plural-Forms in the file's header."
    if entry.msgid_plural and (len(forms) != count or not all(map(str.strip, forms))):
        return f"it needs {count} forms, from msgstr[0] on."
    if entry.msgid == NUMBER and not re.fullmatch(r"1\D234\D5", forms[0]):
        return "change only its two marks, as in 1.234,5."
    return ""
