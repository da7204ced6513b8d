"""Which language a person is spoken to in."""

import re
from collections.abc import Mapping, Sequence

from bot.language import catalogues
from bot.language.catalogues import Catalogue
from bot.language.phrases import Phrase, as_written, render
from bot.language.text import fold

AUTO = "auto"
_TAG = re.compile(r"([a-z]{2,3})(?:-([a-z]{4}))?(?:-([a-z]{2}|\d{3}))?")
_CHINESE = {"": "CN", "hans": "CN", "sg": "CN", "hant": "TW"}


def tag_of(locale: str) -> str:
    """As the platforms write it: zh-CN for zh_cn or zh-Hans. Empty if it names no language."""
    if not (found := _TAG.fullmatch(fold(locale).partition(".")[0].replace("_", "-"))):
        return ""
    language, script, region = (part or "" for part in found.groups())
    language = "no" if language == "nb" else language
    if language == "zh":
        region = _CHINESE.get(script or region, region)
    return "-".join(filter(None, (language, region.upper())))


class Language:
    """Call it with a phrase. Any other text, such as a person's or an app's, stays as it is."""

    def __init__(self, tag: str = "en", sources: Sequence[Catalogue] = ()) -> None:
        self.tag, self._sources = tag, sources

    def __call__(self, text: str) -> str:
        if self._sources and isinstance(text, Phrase):
            return render(text.recipe, self._wording)
        return text

    def _wording(self, message: str, many: str, n: int) -> str:
        found = (source.words(message, n) for source in self._sources)
        return next(filter(None, found), None) or as_written(message, many, n)


ENGLISH = Language()


class Languages:
    """The shipped catalogues, and the operator's `own`, which go before them message by message."""

    def __init__(self, setting: str = AUTO, own: Mapping[str, Catalogue] | None = None) -> None:
        self._shelves = own or {}, catalogues.shipped()
        tags = sorted({"en", *(tag for shelf in self._shelves for tag in shelf)})
        self._by_tag = {tag: self._language(tag) for tag in tags}
        self.follow_people = setting == AUTO
        self._fixed = None if self.follow_people else self.find(setting)
        self._by_locale: dict[str, Language] = {}
        self._keywords: dict[str, set[str]] = {}

    @property
    def tags(self) -> list[str]:
        return list(self._by_tag)

    def find(self, locale: str) -> Language | None:
        """Another region's will do, except for Chinese, whose regions differ in their script."""
        tag = tag_of(locale)
        language = tag.partition("-")[0]
        kin = (t for t in self._by_tag if t.startswith(f"{language}-") and language != "zh")
        return next(filter(None, map(self._by_tag.get, (tag, language, *kin))), None)

    def of(self, locale: str) -> Language:
        if locale not in self._by_locale:
            self._by_locale[locale] = self._fixed or self.find(locale) or self._by_tag["en"]
        return self._by_locale[locale]

    def means(self, typed: str, keyword: Phrase) -> bool:
        """In any language that is in use, since a person's own may not be known yet."""
        if keyword not in self._keywords:
            spoken = [self._fixed] if self._fixed else self._by_tag.values()
            self._keywords[keyword] = {keyword, *(fold(language(keyword)) for language in spoken)}
        return fold(typed) in self._keywords[keyword]

    def _language(self, tag: str) -> Language:
        chain = dict.fromkeys((tag, tag.partition("-")[0], "en"))
        return Language(tag, [shelf[t] for t in chain for shelf in self._shelves if t in shelf])
