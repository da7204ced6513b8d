"""Base URLs, with or without their version and final slash."""

import re
from urllib.parse import urlsplit

from bot.errors import ConfigError


def base_url(name: str, url: str, schemes: tuple[str, ...] = ("https", "http")) -> str:
    """`name` says where the URL was set. It is not repeated, because it may hold a password."""
    try:
        parts = urlsplit(url.strip())
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or re.search(r"[\s?#]", url.strip()):
        raise ConfigError(f"{name} must be a plain URL, such as {schemes[0]}://example.com.")
    return url.strip().rstrip("/")


def ending_in(suffix: str, url: str) -> str:
    """The URL with whatever it lacks of the suffix."""
    steps = suffix.strip("/").split("/")
    for present in range(len(steps), 0, -1):
        if urlsplit(url).path.endswith("/" + "/".join(steps[:present])):
            return "/".join([url, *steps[present:]])
    return url + suffix
