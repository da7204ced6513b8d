"""A model's reasoning, which arrives inside its answer and is not for the channel."""

import re

_DETAILS = r"<details[^<>]{0,300}>\s*<summary>\s*Thinking[^<>]{0,20}</summary>"
_TAG = re.compile(rf"</?think(?:ing)?>|{_DETAILS}")
_TOKEN = re.compile(
    r"^[ \t>]*(?:(?:[-*+]|\d+[.)]) +)?(?P<fence>`{3,}(?=[^`\n]*$)|~{3,})"
    rf"|(?P<ticks>`+)|{_TAG.pattern}",
    re.MULTILINE,
)
_OPENINGS = ("<thinking>", "<think>", "</thinking>", "</think>", "<details")
_HALF_DETAILS = re.compile(r"<details[^<>]*(?:>\s*(?:<[a-z]*(?:>[^<>]{0,30}(?:</?[a-z]*)?)?)?)?\Z")


def hide_reasoning(text: str, *, finished: bool) -> tuple[str, bool]:
    """The text without its reasoning, and whether the model is reasoning at its end."""
    kept: list[str] = []
    never_closed: set[str] = set()
    start = at = 0
    # Skipping code is the costly part, and matters only while a tag lies ahead.
    last_tag = max((tag.start() for tag in _TAG.finditer(text)), default=-1)
    while at <= last_tag and (token := _TOKEN.search(text, at)):
        if token["fence"] or token["ticks"]:
            at = _end_of_code(text, token, finished)
        elif token[0].startswith("</"):
            at = token.end()
            # Some chat templates supply the opening tag themselves, so it never reaches us.
            # Between words, though, it is one of them.
            if text[token.start() - 1 : token.start()] != " " or text[at : at + 1] == "\n":
                kept.append(text[start : token.start()] if kept else "")
                start = at
        else:
            name = "details" if token[0].startswith("<details") else token[0][1:-1]
            # Not one between backticks, where the model is reasoning about the tag itself.
            closing = re.compile(f"(?<!`)</{name}>|</{name}>(?!`)")
            if name not in never_closed and (closer := closing.search(text, token.end())):
                kept.append(text[start : token.start()])
                start = at = closer.end()
            elif finished and _in_mid_line(text, start, token.start()):
                never_closed.add(name)  # It was only a word.
                at = token.end()
            else:
                return _joined(kept, text[start : token.start()]), True
    rest = text[start:]
    return _joined(kept, rest if finished else _without_half_tag(rest)), False


def _in_mid_line(text: str, start: int, at: int) -> bool:
    return bool(text[max(start, at - 80) : at].rpartition("\n")[2].strip())


def _joined(kept: list[str], rest: str) -> str:
    return "".join([*kept, rest]).lstrip() if kept else rest


def _end_of_code(text: str, opener: re.Match[str], finished: bool) -> int:
    if fence := opener["fence"]:
        closer = re.compile(rf"\n[ \t>]*{fence}{fence[0]}*[ \t]*$", re.MULTILINE)
    else:
        # A span that is still open at the end of unfinished text may yet be closed.
        unfinished = "" if finished else r"|\Z"
        closer = re.compile(rf"(?<!`){opener['ticks']}(?!`)|(\n){unfinished}")
    end = closer.search(text, opener.end())
    if fence:
        return end.end() if end else len(text)
    return end.end() if end and not end[1] else opener.end()


def _without_half_tag(text: str) -> str:
    if half := _HALF_DETAILS.search(text, max(0, len(text) - 400)):
        return text[: half.start()]
    at = text.rfind("<", max(0, len(text) - 12))
    return text[:at] if at >= 0 and any(tag.startswith(text[at:]) for tag in _OPENINGS) else text
