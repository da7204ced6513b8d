import json
import logging
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.dify.plugin import dify_url
from adapters.openai.plugin import openai_url
from adapters.yandex.plugin import yandex_url
from askrelay.config.config import Config
from askrelay.logs import Formatter
from bot.errors import ConfigError
from bot.tasks import current_answer

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
TOKENS = {"SLACK_BOT_TOKEN": "xoxb-1", "SLACK_APP_TOKEN": "xapp-1"}


def load(folder, env=None, toml=None, encoding="utf-8", **environ):
    for name, text in ((".env", env), ("askrelay.toml", toml)):
        if text is not None:
            (folder / name).write_bytes(text.encode(encoding))
    return Config.load(environ, folder)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_windows_saves_them(tmp_path, encoding, newline):
    env = f"DIFY_API_KEY=app-1{newline}# комментарий{newline}ASKRELAY_DATABASE=a.db{newline}"
    toml = f'[apps."перевод"]{newline}description = """a{newline}b"""{newline}'
    config = load(tmp_path, env, toml, encoding)
    assert config.env == {"DIFY_API_KEY": "app-1", "ASKRELAY_DATABASE": "a.db"}
    assert {name: app.description for name, app in config.apps.items()} == {"перевод": "a\nb"}


@pytest.mark.parametrize(
    "value",
    ["app-1", '"app-1"', "' app-1 '", " app-1  # mine", "“app-1”", "app-1\u00a0", "Bearer app-1"],
)
def test_values_as_people_paste_them(tmp_path, value):
    assert load(tmp_path, f" export DIFY_API_KEY ={value}").secret("DIFY_API_KEY", "") == "app-1"


def test_the_process_wins_unless_its_value_is_empty(tmp_path):
    config = load(
        tmp_path, "DIFY_API_KEY=a\nDIFY_BASE_URL=b\nEDITOR=vi", DIFY_API_KEY='"c"', DIFY_BASE_URL=""
    )
    assert (config.env["DIFY_API_KEY"], config.env["DIFY_BASE_URL"]) == ("c", "b")


@pytest.mark.parametrize("path", [r"C:\bots\new\askrelay.db", r"D:\temp\a b.db"])
@pytest.mark.parametrize("quote", ["", '"', "'"])
def test_a_windows_path_keeps_its_backslashes(tmp_path, path, quote):
    assert (
        load(tmp_path, f"ASKRELAY_DATABASE={quote}{path}{quote}").env["ASKRELAY_DATABASE"] == path
    )


@pytest.mark.parametrize(
    ("env", "message"),
    [
        ("DIFY_APIKEY=app-1", r"\.env: DIFY_APIKEY is not a setting. Did you mean DIFY_API_KEY\?"),
        ("dify_api_key=app-1", "Did you mean DIFY_API_KEY"),
        ("ASKRELAY_DB=x", "Did you mean ASKRELAY_"),
        ('A=1\n\nDIFY_API_KEY="app-1', r"\.env, line 3: expected NAME=value"),
        ("set DIFY_API_KEY=app-1", "line 1"),
        ("ASKRELAY_CONFIG=nowhere.toml", "ASKRELAY_CONFIG names .*nowhere.toml"),
    ],
)
def test_a_wrong_env_file_is_explained(tmp_path, env, message):
    with pytest.raises(ConfigError, match=message) as error:
        load(tmp_path, env)
    assert "app-1" not in str(error.value)


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (
            "[limits]\nconcurent_answers = 5",
            r"limits.concurent_answers is not a setting. Did you mean concurrent_answers\?",
        ),
        ("[limit]\nx = 1", "Did you mean limits"),
        (
            '[apps.a]\napi_key = "app-1"',
            "apps.a.api_key is not a setting. Did you mean api_key_env",
        ),
        ('[apps.a]\napi_key_env = "app-1"', "not the key itself"),
        ('[apps.a]\ndefault_app = "a"', "belongs at the top of the file"),
        ('[apps.a]\nmodel_uri = "gpt://f/m"', 'with backend = "yandex"'),
        ("[apps.a.access]\nallow_user = 1", "Did you mean allow_users"),
        ('[apps.a]\nbackend = "yandx"', "apps.a.backend must be one of dify, yandex, openai"),
        ('[apps.a]\nbackend = "yandex"', "apps.a.model_uri is required"),
        (
            '[apps.a]\nbackend = "yandex"\nmodel_uri = "gpt://f/m"\ninputs.x.label = "X"',
            "x is in neither prompt",
        ),
        ('[apps."a b"]', "one word"),
        ("[apps.a]\n[apps.A]", "letter case"),
        ('default_app = "translat"\n[apps.translate]', "Did you mean translate"),
        ("default_app = “a”", "line 1.*straight quotes"),
        ("[apps.перевод]", "needs quotes"),
        ("limits.concurrent_answers = 0", "limits.concurrent_answers: .*greater than 0"),
        ("access.allow_users = [1.5]", "access.allow_users"),
    ],
)
def test_a_wrong_toml_file_is_explained(tmp_path, toml, message):
    with pytest.raises(ConfigError, match=f"askrelay.toml.*{message}") as error:
        load(tmp_path, toml=toml)
    assert "app-1" not in str(error.value)


def test_a_legacy_code_page_is_never_misread(tmp_path):
    assert load(tmp_path, "# ключ\nDIFY_API_KEY=a", encoding="cp1251").env == {"DIFY_API_KEY": "a"}
    with pytest.raises(ConfigError, match="line 2: this is not UTF-8"):
        load(tmp_path, toml='[apps.a]\ndescription = "ключ"', encoding="cp1251")


FRAGMENTS = [
    "[apps.a]",
    "[access]",
    "apps",
    "limits",
    "channels",
    "inputs",
    "backend",
    "presets",
    ".",
    "=",
    "1",
    '"x"',
    "[",
    "]",
    "{",
    "}",
    "\n",
    "\0",
    "'",
]


@given(st.lists(st.sampled_from(FRAGMENTS), max_size=12).map("".join), st.binary(max_size=20))
def test_any_file_is_settings_or_a_config_error(tmp_path_factory, text, junk):
    for name, content in ((".env", text.encode() + junk), ("askrelay.toml", text.encode())):
        (folder := tmp_path_factory.mktemp("any")).joinpath(name).write_bytes(content)
        with suppress(ConfigError):
            assert Config.load({}, folder).apps


@pytest.mark.parametrize("end", ["", "/", "/v1", "/v1/ "])
def test_base_urls_with_or_without_their_ending(end):
    assert dify_url("", f"https://a.io/dify{end}") == "https://a.io/dify/v1"
    assert openai_url("", f"http://a.io:11434{end}") == "http://a.io:11434/v1"
    assert yandex_url("", f"https://a.io{end}") == "https://a.io"


@pytest.mark.parametrize("url", ["dify.example.com", "https://", "https://a.io:x", "https://a b"])
def test_what_is_not_a_url_is_named(url):
    with pytest.raises(ConfigError, match="DIFY_BASE_URL must be a plain URL"):
        dify_url("DIFY_BASE_URL", url)


def test_swapped_slack_tokens_work_and_other_mix_ups_are_named(tmp_path):
    slack = load(tmp_path, SLACK_BOT_TOKEN="xapp-1", SLACK_APP_TOKEN="xoxb-1").slack()
    assert (slack.bot_token, slack.app_token) == ("xoxb-1", "xapp-1")
    for change, message in (
        ({"SLACK_BOT_TOKEN": "xoxp-1"}, "SLACK_BOT_TOKEN must start with xoxb-"),
        ({"SLACK_APP_TOKEN": ""}, "SLACK_APP_TOKEN is not set.*connections:write"),
        ({"SLACK_APP_TOKEN": "", "SLACK_SIGNING_SECRET": "s"}, "needs a port"),
    ):
        with pytest.raises(ConfigError, match=message):
            load(tmp_path, **TOKENS | change).slack()


def test_log_lines_carry_the_answers_id_and_no_secret(tmp_path):
    database = "postgresql://me:pass%40word@db/x"
    config = load(
        tmp_path, toml='apps.a.api_key_env = "MINE"', MINE="my-own-key", ASKRELAY_DATABASE=database
    )
    secrets = ["my-own-key", "pass@word", "xoxe.xoxb-1-abc", "/webhooks/12/aW50.x"]
    error = ValueError(" ".join(secrets))
    record = logging.LogRecord(
        "bot", logging.ERROR, "", 0, "%s", (error,), (ValueError, error, None)
    )
    token = current_answer.set("a1")
    text, structured = (
        Formatter(as_json, config.secrets).format(record) for as_json in (False, True)
    )
    current_answer.reset(token)
    assert "[a1]" in text and json.loads(structured)["answer"] == "a1"
    assert not [secret for secret in secrets if secret in text + structured + repr(config)]


@pytest.mark.parametrize("name", ["DIFY_URL", "DIFY_HOST", "dify_api_base", "DIFY_API_ENDPOINT"])
def test_a_self_hosted_key_never_goes_to_the_cloud_by_a_slip(tmp_path, name):
    for config in (load(tmp_path, **{name: "dify.test"}), load(tmp_path, f"{name}=dify.test")):
        with pytest.raises(ConfigError, match=f"{name} is not a setting.*DIFY_BASE_URL"):
            _ = config.dify_base_url
    assert load(tmp_path, DIFY_BASE_URL="https://a.test").dify_base_url == "https://a.test"
    assert load(tmp_path, f"{name}=https://api.dify.ai/v1").dify_base_url is None


@pytest.mark.parametrize("name", ["DISCORD_TOKEN", "SLACK_TOKEN", "DIFY_KEY", "DIFY_BASE_ULR"])
def test_another_word_for_an_unset_variable_is_refused(tmp_path, name):
    with pytest.raises(ConfigError, match=f"{name} is not a setting. Did you mean {name[:4]}"):
        load(tmp_path, f"{name}=x")


@pytest.mark.parametrize(
    "name",
    [
        *("DISCORD_CLIENT_SECRET", "DISCORD_CLIENT_ID", "DISCORD_PUBLIC_KEY", "DISCORD_API_KEY"),
        *("SLACK_USER_TOKEN", "SLACK_APP_ID", "SHOPIFY_API_KEY", "APIFY_API_KEY", "DIFY_PORT"),
    ],
)
def test_other_programs_variables_are_left_alone(tmp_path, name):
    assert load(tmp_path, f"{name}=x").dify_base_url is None


def test_the_process_names_the_proxy_in_either_case_and_its_password_is_a_secret(tmp_path):
    config = load(tmp_path, "https_proxy=http://a.test", HTTPS_PROXY="me:hunter22@b.test:1")
    assert config.env == {"HTTPS_PROXY": "me:hunter22@b.test:1"}
    assert set(config.secrets) == {"hunter22"}
