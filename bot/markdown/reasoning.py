"""A model's reasoning, which arrives inside its answer and is not for the channel."""

import re
from itertools import islice

MOST_TAGS = 2000  # Beyond these, a model is looping.
_DETAILS = r"<details[^<>]{0,300}>\s*<summary>\s*Thinking[^<>]{0,20}</summary>"
_TAG = re.compile(rf"</?(?:think|thinking|thought)>|{_DETAILS}")
_TOKEN = re.compile(
    r"^[ \t>]*(?:(?:[-*+]|\d+[.)]) +)?(?P<fence>`{3,}(?=[^`\n]*$)|~{3,})"
    rf"|(?P<ticks>`+)|{_TAG.pattern}",
    re.MULTILINE,
)
_NAMES = ("think>", "thinking>", "thought>")
_OPENINGS = (*(start + name for start in ("<", "</") for name in _NAMES), "<details")
_QUOTES = "\"'“”‘’«»「」(（[*_"
_IS_A = re.compile(r" (?:is|and|tags?|marks|ends|starts|opens|closes)\b")
_HALF_DETAILS = re.compile(r"<details[^<>]*(?:>\s*(?:<[a-z]*(?:>[^<>]{0,30}(?:</?[a-z]*)?)?)?)?\Z")


def hide_reasoning(text: str, *, finished: bool) -> tuple[str, bool]:
    """The text without its reasoning, and whether the model is reasoning at its end."""
    kept: list[str] = []
    never_closed: set[str] = set()
    start = at = 0
    is_a_topic = False  # Once an opening tag has been a word, so is a lone closing one.
    # Skipping code is the costly part, and matters only while a tag lies ahead.
    last_tag = max((tag.start() for tag in islice(_TAG.finditer(text), MOST_TAGS)), default=-1)
    while at <= last_tag and (token := _TOKEN.search(text, at)):
        if token["fence"] or token["ticks"]:
            at = _end_of_code(text, token, finished)
        elif token[0].startswith("</"):
            at = token.end()
            # Some chat templates supply the opening tag themselves, so it never reaches us.
            if not is_a_topic and _ends_reasoning(text, token):
                kept.append(text[start : token.start()] if kept else "")
                start = at
        elif _is_spoken_of(text, start, token):
            at, is_a_topic = token.end(), True
        else:
            name = "details" if token[0].startswith("<details") else token[0][1:-1]
            # Not one in backticks or quotes, where the model is reasoning about the tag itself.
            closing = re.compile(f"(?<![`\"'“])</{name}>|</{name}>(?![`\"'”])")
            if name not in never_closed and (closer := closing.search(text, token.end())):
                kept.append(text[start : token.start()])
                start = at = closer.end()
            elif finished and (
                _in_mid_line(text, start, token.start()) or _IS_A.match(text, token.end())
            ):
                never_closed.add(name)  # It was only a word.
                at = token.end()
            else:
                return _joined(kept, text[start : token.start()]), True
    rest = text[start:]
    return _joined(kept, rest if finished else _without_half_tag(rest)), False


def _ends_reasoning(text: str, tag: re.Match[str]) -> bool:
    """A lone closing tag takes all that is before it along, so it has to stand between texts."""
    line = text[max(0, tag.start() - 80) : tag.start()].rpartition("\n")[2]
    after = text[tag.end() : tag.end() + 1]
    if not line.strip():
        return not _IS_A.match(text, tag.end())
    if after in ("", "\n"):
        return not line.endswith(" ") or line.rstrip()[-1] in ".!?。！？"
    # Glued on at both sides, after a sentence or before the start of one.
    starts = after.isupper() or after in "#*"
    if line[-1] in ".!?。！？":
        return starts or after.isalnum() or after == " "
    return line[-1].isalnum() and starts


def _is_spoken_of(text: str, start: int, tag: re.Match[str]) -> bool:
    """Whether an opening tag is a word in a sentence, or a sample of how it is used."""
    before, after = text[tag.start() - 1 : tag.start()], text[tag.end() : tag.end() + 3]
    if not _in_mid_line(text, start, tag.start()) or after.startswith("\n") or "details" in tag[0]:
        return False
    return before in _QUOTES or after.startswith(
        (" ", ",", ".", "…", "</", "标签", "タグ", *_QUOTES)
    )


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
