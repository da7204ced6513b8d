"""Phrases, and the catalogues that are shipped."""

import ast
import json
import re

import polib
import pytest

from bot import errors
from bot.asking import modal
from bot.asking.help import HELP, NEW
from bot.buttons.table import ACTIONS
from bot.language import catalogues
from bot.language.languages import Languages
from bot.language.phrases import PLACEHOLDER, Phrase, say, say_n, sentences
from bot.language.text import duration, listing, megabytes
from bot.records.form import Field
from tools import messages

TEMPLATE = polib.pofile(str(catalogues.TEMPLATE))
LANGUAGES = Languages()
TAGS = ["ja", "ru", "zh-CN"]
RUSSIAN = LANGUAGES.of("ru")
# Where the bot would have to cut a message, by the smaller of the platforms' limits.
LIMITS = {
    # Buttons. Slack allows 75 characters, and shows about 30.
    30: [control.label for control in ACTIONS.values() if control.label],
    # Slack's titles, submit buttons and shortcuts.
    24: [
        modal.ASK,
        "Tell us why",
        "Send",
        "Cancel",
        "Correct",
        "Edit and post",
        "Ask about this",
        "Use as the answer",
    ],
    # The labels in a Discord form.
    45: [
        modal.ONLY_ME,
        modal.WHY,
        "App",
        "Question",
        "Text",
        "Query",
        "Files",
        "Images",
        "Preview privately",
        "Use the message's {n} file",
        "The right answer",
        "Answer",
        "The question, as others would ask it",
        "Answer, part {number}. What follows it is kept",
    ],
    # The status line.
    80: [entry.msgid for entry in TEMPLATE if re.search(r"\w…", entry.msgid)],
    # The descriptions of commands, options and shortcuts.
    100: [
        "Your text",
        "Your question",
        "List the apps and their inputs",
        "Ask {app}",
        "Ask an app. Alone, opens a form. Try /ask help",
        "Ask an app, and see the answer alone",
        "Run an app on this message's text and files",
        "Correct the bot's answer with this reply",
        "Ask your team's AI apps, and rate their answers with a reaction.",
    ],
}


def test_the_template_has_exactly_the_messages_of_the_source():
    assert str(messages.extracted()) == catalogues.TEMPLATE.read_text("utf-8"), "make messages"


@pytest.mark.parametrize("tag", TAGS)
def test_no_catalogue_lacks_a_message_or_changes_a_placeholder(tag):
    translated = catalogues.shipped()[tag].messages
    assert translated.keys() == catalogues.known_messages()
    for entry in TEMPLATE:
        for form in translated[entry.msgid]:
            wanted = sorted(PLACEHOLDER.findall(entry.msgid_plural or entry.msgid))
            assert sorted(PLACEHOLDER.findall(form)) == wanted, form
            assert not form.isascii() or not re.search("[a-z]{2}", PLACEHOLDER.sub("", form)), form


@pytest.mark.parametrize("tag", ["en", *TAGS])
def test_each_label_fits_its_platform(tag):
    for limit, labels in LIMITS.items():
        for label in set(labels) - {"👍", "👎"}:
            assert label in catalogues.known_messages()
            for form in catalogues.shipped()[tag].messages[label] if tag in TAGS else [label]:
                assert len(PLACEHOLDER.sub("10", form)) <= limit, form


def test_what_can_reach_a_chat_is_raised_as_a_phrase():
    """Also on the paths that no scenario takes."""
    shown = errors.Refusal, errors.BackendError, errors.TimedOut, errors.Rejected
    names = {n for n, c in vars(errors).items() if isinstance(c, type) and issubclass(c, shown)}
    speaks = re.compile(rf"(?:^|\.)(?:{'|'.join(names)}|_?tell|notes\.append|wait_for|warning)$")
    for path in (*messages.ROOT.glob("bot/**/*.py"), *messages.ROOT.glob("adapters/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if not (isinstance(node, ast.Call) and node.args):
                continue
            called, first = ast.unparse(node.func), node.args[0]
            is_literal = isinstance(first, ast.Constant) and first.value
            where = f"{path.name}:{node.lineno}"
            if called in ("say", "say_n"):
                assert is_literal, where
            elif speaks.search(called) and not called.startswith("log."):
                assert not (is_literal or isinstance(first, ast.JoinedStr)), where


@pytest.mark.parametrize(
    ("seconds", "said"),
    [(1, "1 секунду"), (2, "2 секунды"), (11, "11 секунд"), (21, "21 секунду"), (300, "5 минут")],
)
def test_plurals_are_real(seconds, said):
    assert RUSSIAN(duration(seconds)) == said


def test_numbers_and_lists_follow_the_language():
    tokens = say_n("{n} token", "{n} tokens", 12_001)
    assert (tokens, RUSSIAN(tokens)) == ("12,001 tokens", "12\u00a0001 токен")
    assert RUSSIAN(megabytes(3 * 2**19)) == "1,5 МБ"
    assert LANGUAGES.of("ja")(listing("abc", "or")) == "a、bまたはc"
    assert listing(["one", "two", "three"], limit=12) == "one, two, …"


def test_a_persons_text_is_neither_translated_nor_filled_in():
    said = say("{person} chose “{choice}”.", person="{choice}", choice="Stop")
    assert RUSSIAN(said) == "{choice} выбирает «Stop»."
    assert RUSSIAN("Stop") == "Stop"


def test_a_phrase_outlasts_an_error_and_json():
    said = str(errors.Refusal(sentences("⚠️", say("Stopped."), "")))
    again = Phrase.of(json.loads(json.dumps(said.recipe)))
    assert (again, RUSSIAN(again)) == ("⚠️ Stopped.", "⚠️ Остановлено.")


@pytest.mark.parametrize(
    ("locale", "tag"),
    [
        *[(locale, "zh-CN") for locale in ("zh-CN", "zh_cn", "zh", "zh-Hans", "zh-Hans-CN")],
        *[(locale, "ja") for locale in ("ja", "ja-JP", "JA", "ja_JP.UTF-8")],
        *[(locale, "en") for locale in ("", "en-GB", "zh-TW", "zh-Hant", "de-DE", "es-419", "?")],
        ("ru-RU", "ru"),
    ],
)
def test_a_locale_finds_its_language_or_english(locale, tag):
    assert LANGUAGES.of(locale).tag == tag
    assert Languages("ru").of(locale).tag == "ru"


def test_keywords_are_those_of_the_languages_in_use():
    assert all(LANGUAGES.means(word, HELP) for word in ("Help", "ﾍﾙﾌﾟ", "帮助", " Помощь"))
    assert not LANGUAGES.means("help me", HELP)
    assert [Languages("ru").means(word, NEW) for word in ("new", "заново", "新規")] == [1, 1, 0]


@pytest.mark.parametrize(("yes", "no"), [("да", "Нет"), ("はい", "いいえ"), ("是", "否")])
def test_a_checkbox_takes_the_words_that_help_names(yes, no):
    box = Field("brief", "Brief", "checkbox")
    assert (box.read(yes), box.read(no)) == (True, False)
