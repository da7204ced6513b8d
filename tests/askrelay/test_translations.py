"""The operator's `language` and `.po` files."""

import re

import pytest

from askrelay.config.config import Config
from askrelay.config.translations import starting_point
from askrelay.manifests import slack_manifest
from bot.errors import ConfigError
from bot.language.phrases import say
from bot.language.text import duration

STOP = 'msgid "Stop"\nmsgstr "Halt"\n'
HOURS = 'msgid "{n} hour"\nmsgid_plural "{n} hours"\nmsgstr[0] "{n} Stunde"\n'


def header(plurals):
    return f'msgid ""\nmsgstr "Plural-Forms: {plurals}\\n"\n\n'


@pytest.fixture
def load(tmp_path):
    def load(files, toml="", encoding="utf-8"):
        (tmp_path / "askrelay.toml").write_text(toml)
        (tmp_path / "translations").mkdir(exist_ok=True)
        for name, text in files.items():
            (tmp_path / "translations" / name).write_bytes(text.encode(encoding))
        return Config.load({}, tmp_path).languages()

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_language_is_added_from_the_printed_file(load, encoding, newline):
    text = starting_point("DE").replace('msgid "Stop"\nmsgstr ""', 'msgid "Stop"\nmsgstr "Größer"')
    german = load({"de.po": text.replace("\n", newline)}, encoding=encoding).of("de-AT")
    assert [german(say("Stop")), german(say("Try again"))] == ["Größer", "Try again"]


def test_a_message_is_reworded_and_the_rest_stays(load):
    languages = load({"ja_JP.po": STOP, "en.po": 'msgid "Listen"\nmsgstr "Play"', "notes.md": ""})
    said = [say("Stop"), say("Listen")]
    assert list(map(languages.of("ja-JP"), said)) == ["Halt", "読み上げ"]
    assert list(map(languages.of("fr"), said)) == ["Stop", "Play"]


def test_a_file_serves_the_platforms_other_codes_for_its_language(load):
    languages = load({"nb.po": STOP, "es_ES.po": STOP})
    assert [languages.of(code).tag for code in ("no", "es-419", "es-LA")] == [
        "no",
        "es-ES",
        "es-ES",
    ]


def test_a_rewording_needs_no_header_for_its_plurals(load):
    russian = load({"ru.po": HOURS + 'msgstr[1] "{n} few"\nmsgstr[2] "many"'}).of("ru")
    assert [russian(duration(3600 * n)) for n in (21, 3, 5)] == ["21 Stunde", "3 few", "many"]


def test_fuzzy_and_unknown_messages_do_not_stop_the_bot(load, caplog):
    german = load({"de.po": f'#, fuzzy\n{STOP}\nmsgid "Stpo"\nmsgstr "Halt"'}).of("de")
    assert german(say("Stop")) == "Stop"
    assert "de.po has 1 message that the bot never says, such as “Stpo”" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("de.po", f"{STOP}\nnonsense", "de.po: line 4 is not in the .po format"),
        ("de.po", f'{STOP}\nmsgid "Ask {{app}}"\nmsgstr "{{ap}}"', "{ap} is not one of its"),
        ("de.po", 'msgid "Stop"\nmsgstr "Halt', "line 2 is not in"),
        ("de.po", 'msgid "Stop"\nmsgstr Halt', "line 2 is not in"),
        ("de.po", 'msgid "Stop"\nmsgstr „Halt“', "line 2 is not in"),
        ("de.po", 'msgid "Ask {app}"\nmsgstr "{ app }"', "{ app } is not one of its"),
        ("de.po", f'msgctxt "x"\n{STOP}', "no message has a msgctxt"),
        ("de.po", f"{STOP}\n{STOP}", "it is there twice"),
        ("de.po", HOURS, "needs Plural-Forms"),
        ("de.po", header("nplurals=2; plural=n!=1;") + HOURS, "it needs 2 forms"),
        ("de.po", header("nplurals=2; plural=n;"), "Plural-Forms cannot be used"),
        ("de.po", header("nplurals=2; plural=1/n;"), "Plural-Forms cannot be used"),
        ("de.po", header("nplurals=1; plural=exit();"), "Plural-Forms cannot be used"),
        ("de.po", 'msgid "1,234.5"\nmsgstr "5"', "change only its two marks"),
        ("german.po", STOP, "named after its language"),
        ("de.po.txt", STOP, "is not read"),
        ("de.mo", STOP, "is not read"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(load, name, text, cause):
    with pytest.raises(ConfigError, match=re.escape(cause)):
        load({name: text})


def test_a_bad_setting_is_refused_with_its_cause(load):
    with pytest.raises(ConfigError, match="language must be auto, de, en, ja, ru or zh-CN"):
        load({"de.po": STOP}, 'language = "jp"')
    with pytest.raises(ConfigError, match="which is not a folder"):
        load({}, 'translations = "elsewhere"')
    with pytest.raises(ConfigError, match="is not UTF-8"):
        load({"de.po": 'msgid "Stop"\nmsgstr "Größer"'}, encoding="cp1252")


def test_slacks_manifest_is_in_the_fixed_language(tmp_path):
    (tmp_path / "askrelay.toml").write_text('language = "ja_JP"')
    [shortcut] = slack_manifest(Config.load({}, tmp_path))["features"]["shortcuts"]
    assert (shortcut["name"], shortcut["callback_id"]) == ("これについて質問", "ask_about")
