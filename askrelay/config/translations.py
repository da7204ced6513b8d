"""The operator's own `.po` files, and the one to start from."""

import logging
from pathlib import Path

from askrelay.config.environment import read_bytes
from bot.errors import ConfigError
from bot.files.decoding import decode_unicode
from bot.language import catalogues
from bot.language.catalogues import ENGLISH_PLURALS, Catalogue
from bot.language.languages import AUTO, Languages, tag_of
from bot.language.text import counted, listing, shorten

log = logging.getLogger(__name__)

_EXAMPLES = "such as de or pt-BR"


def load_languages(setting: str, folder: Path, file: str) -> Languages:
    own: dict[str, Catalogue] = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.name.lower().endswith((".po.txt", ".mo")) and not _has_source(path):
            raise ConfigError(f"{path} is not read. The bot reads LANGUAGE.po.")
        if path.suffix.lower() != ".po" or path.name.startswith("."):
            continue
        if not (tag := tag_of(path.stem)):
            raise ConfigError(f"{path} has to be named after its language, {_EXAMPLES}.")
        if tag in own:
            raise ConfigError(f"{folder} has two files for {tag}. Keep one.")
        own[tag] = _read(path, tag)
    languages = Languages(setting, own)
    if setting != AUTO and not languages.find(setting):
        raise ConfigError(
            f"{file}: language must be {listing([AUTO, *languages.tags], 'or')}. "
            f"For another, add a .po file to {folder}."
        )
    return languages


def starting_point(language: str) -> str:
    """Every message, with its shipped translation if there is one."""
    if not (tag := tag_of(language)):
        raise ConfigError(f"{shorten(language, 24)} is not a language's code, {_EXAMPLES}.")
    for name in (tag, tag.partition("-")[0]):
        if name in catalogues.shipped():
            return (catalogues.FOLDER / f"{name}.po").read_text("utf-8")
    return catalogues.TEMPLATE.read_text("utf-8").replace("Language: en", f"Language: {tag}")


def _has_source(path: Path) -> bool:
    """Editors leave a compiled file beside the one that they save."""
    return path.with_name(path.name.partition(".")[0] + ".po").exists()


def _read(path: Path, tag: str) -> Catalogue:
    if (text := decode_unicode(read_bytes(path))) is None:
        raise ConfigError(f"{path} is not UTF-8. Save it as UTF-8.")
    rules = {"en": ENGLISH_PLURALS} | {t: it.plurals for t, it in catalogues.shipped().items()}
    try:
        catalogue = catalogues.read(text, rules.get(tag) or rules.get(tag.partition("-")[0], ""))
    except catalogues.BadCatalogue as error:
        raise ConfigError(f"{path}: {error}") from None
    # No error, or an upgrade that rewords a message would stop the bot.
    if strays := sorted(catalogue.messages.keys() - catalogues.known_messages()):
        what, first = counted(len(strays), "message"), shorten(strays[0], 60)
        log.warning("%s has %s that the bot never says, such as “%s”", path, what, first)
    return catalogue
