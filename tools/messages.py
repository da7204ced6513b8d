"""`make messages`: brings the template and each catalogue in line with the source."""

from pathlib import Path

import polib
from babel.messages.extract import extract_from_file

from bot.language.catalogues import ENGLISH_PLURALS, FOLDER, TEMPLATE

ROOT = Path(__file__).parents[1]
KEYWORDS = {"say": None, "say_n": (1, 2)}


def extracted() -> polib.POFile:
    template = polib.POFile(wrapwidth=0)
    template.header = (
        "All that askrelay says in a chat. A message left empty stays as it is.\n"
        "Keep each {placeholder}, and set Plural-Forms for your language."
    )
    template.metadata = {
        "Language": "en",
        "Content-Type": "text/plain; charset=UTF-8",
        "Plural-Forms": ENGLISH_PLURALS,
    }
    entries: dict[str, polib.POEntry] = {}
    for package in ("bot", "adapters", "askrelay/config", "askrelay/digest"):
        for path in sorted((ROOT / package).rglob("*.py")):
            found = extract_from_file("python", path, KEYWORDS, ["Translators:"], None, True)
            for _, message, comments, _ in found:
                one, many = (message, "") if isinstance(message, str) else message[:2]
                entry = entries.setdefault(one, polib.POEntry(msgid=one))
                entry.comment = entry.comment or " ".join(comments)
                if many:
                    entry.msgid_plural, entry.msgstr_plural = many, {0: "", 1: ""}
    template.extend(entries.values())
    return template


def main() -> None:
    template = extracted()
    template.save(str(TEMPLATE))
    for path in sorted(FOLDER.glob("*.po")):
        catalogue = polib.pofile(str(path), wrapwidth=0)
        known = {entry.msgid: entry for entry in catalogue}
        catalogue[:] = [known.get(entry.msgid, entry) for entry in template]
        catalogue.save()
        print(f"{path.name}: {len(catalogue.untranslated_entries())} messages to translate")


if __name__ == "__main__":
    main()
