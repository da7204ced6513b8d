"""Variables, from the process and from `.env`, however they were saved or pasted."""

import io
import re
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher, get_close_matches
from pathlib import Path

from dotenv.parser import parse_stream

from bot.errors import ConfigError
from bot.files.decoding import decode_unicode

SECRETS = (
    "DIFY_API_KEY",
    "SLACK_BOT_TOKEN",
    "SLACK_APP_TOKEN",
    "SLACK_SIGNING_SECRET",
    "SLACK_CLIENT_SECRET",
    "DISCORD_BOT_TOKEN",
    "ASKRELAY_PSEUDONYM_KEY",
)
VARIABLES = (
    *SECRETS,
    "DIFY_BASE_URL",
    "SLACK_CLIENT_ID",
    "SLACK_API_URL",
    "DISCORD_API_URL",
    "DISCORD_GATEWAY_URL",
    "ASKRELAY_DATABASE",
    "ASKRELAY_CONFIG",
    "ASKRELAY_HTTP_PORT",
    "ASKRELAY_HTTP_HOST",
)
_OTHER_WORDS = {
    "DIFY_API_KEY": r"DIFY_(API_|APP_)?(KEY|TOKEN|SECRET)",
    "SLACK_BOT_TOKEN": r"SLACK_(BOT_USER_)?(OAUTH_|API_)?TOKEN",
    "SLACK_APP_TOKEN": r"SLACK_(APP_LEVEL|SOCKET(_MODE)?)_TOKEN",
    "DISCORD_BOT_TOKEN": r"DISCORD_(API_|APP_)?TOKEN|DISCORD_BOT_KEY",
}
_BLANK = " \t\r\n\u00a0\u3000\u200b\ufeff"
_QUOTED = re.compile(r"""["'“”‘’„«](.*)["'“”‘’»]""", re.DOTALL)
_ESCAPED = str.maketrans(dict(zip("\a\b\f\n\r\t\v", [f"\\{c}" for c in "abfnrtv"], strict=True)))


def tidy(value: str) -> str:
    """Without the spaces and quotes that pasting, or Docker's --env-file, leaves around it."""
    value = value.strip(_BLANK)
    return quoted[1].strip(_BLANK) if (quoted := _QUOTED.fullmatch(value)) else value


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}.") from None


def dotenv_text(path: Path) -> str:
    """A comment in a legacy code page does no harm. A value in one is refused when it is read."""
    content = read_bytes(path) if path.is_file() else b""
    text = decode_unicode(content)
    return content.decode("utf-8", "replace") if text is None else text


def read_dotenv(path: Path) -> dict[str, str]:
    if not path.is_file() and (misnamed := path.with_name(".env.txt")).is_file():
        raise ConfigError(f"{misnamed} is not read. Rename it to .env.")
    values: dict[str, str] = {}
    for binding in parse_stream(io.StringIO(dotenv_text(path))):
        said = binding.original.string
        line = binding.original.line + len(re.findall(r"\r\n|\r|\n", said[: -len(said.lstrip())]))
        if binding.error or (binding.key and binding.value is None):
            raise ConfigError(f"{path}, line {line}: expected NAME=value, with any quote closed.")
        if binding.key:
            # In double quotes the parser reads the \a of "C:\askrelay" as an escape.
            value = tidy(binding.value or "").translate(_ESCAPED)
            if "\ufffd" in value:
                raise ConfigError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.")
            values[binding.key.strip(_BLANK)] = value
    return values


def check_names(
    path: Path, found: Iterable[str], known: Iterable[str], env: Mapping[str, str]
) -> None:
    """`.env` may hold other programs' variables, but not a slip for one that is then unset."""
    known = set(known)
    unset = [name for name in known if name not in env]
    for name in sorted(set(found) - known):
        if meant := next((right for right in unset if _stands_for(name, right)), None):
            raise ConfigError(f"{path}: {name} is not a setting. Did you mean {meant}?")
        if name.upper().startswith("ASKRELAY_"):
            raise ConfigError(f"{path}: {name} is not a setting.{suggestion(name.upper(), known)}")


def _stands_for(name: str, right: str) -> bool:
    """Whether it is another word for the same thing, or a letter or two away."""
    if re.fullmatch(_OTHER_WORDS.get(right, right), name.upper()):
        return True
    typed, meant = (re.sub("[^A-Z0-9]", "", text.upper()) for text in (name, right))
    return SequenceMatcher(None, typed, meant).ratio() >= 0.9


def suggestion(word: str, choices: Iterable[str]) -> str:
    meant = get_close_matches(word, list(choices), n=1, cutoff=0.5)
    return f" Did you mean {meant[0]}?" if meant else ""
