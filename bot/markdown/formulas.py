"""Finding the formulas in prose. Neither platform draws TeX."""

import re

from bot.markdown.shield import STAND_IN, as_code
from bot.markdown.tex import as_unicode

_BODY = rf"(?:(?!\n[ \t>]*\n|\\[\[(]|{STAND_IN})[^\0]){{1,1500}}?"
FORMULA = re.compile(
    rf"(?<!\\)(?:\\\[(?P<square>{_BODY})\\\]|\\\((?P<round>{_BODY})\\\)|(?<!\$)\$\$(?P<double>{_BODY})\$\$(?!\$)"
    r"|(?<![\w$])\$(?P<single>[^\s$](?:[^$\n]{0,200}[^\s$\\])?)\$(?![A-Za-z0-9${(]))",
    re.ASCII,
)
_TEX = re.compile(r"\\[a-zA-Z]{2,}|[\w)}]\^[\w{\\]|[a-zA-Z]_(?:\{|\w\b)")
_SIMPLE = re.compile(r"(?=.*[a-zA-Z])(?:\d*[a-zA-Z]?(?:\(\w\))?(?: ?[-+=<>/] ?|, |$))+")
_NOT_MONEY = re.compile(r"[^\W\d_]{3,} [^\W\d_]{2,}")


def without_tex(prose: str) -> str:
    """Each formula in Unicode or, if its meaning would not be certain in that, as code."""
    return FORMULA.sub(_rewritten, prose)


def _rewritten(found: re.Match[str]) -> str:
    kind = found.lastgroup or ""
    if not _is_formula(kind, found[kind]):
        return found[0]
    body = re.sub(r"\n[ \t>]*", "\n", found[kind]).strip()
    if text := as_unicode(body):
        return text
    line = found.string[found.string.rfind("\n", 0, found.start()) + 1 : found.start()]
    alone = not line.strip(" \t>") and found.string[found.end() : found.end() + 1] in ("", "\n")
    if alone and "\n" in body and "```" not in body:
        return f"\n{line}".join(["```latex", *body.split("\n"), "```"])
    return as_code(" ".join(body.split("\n")))


def _is_formula(kind: str, body: str) -> bool:
    """The same marks are also money, the shell's variables, and Markdown's escaped brackets."""
    if not body.strip("$ \n") or re.search(STAND_IN, body):
        return False
    if kind == "single":
        words = _NOT_MONEY.search(re.sub(r"\\\w+(?:\{[^{}]*\})?", "", body))
        return not words and bool(_TEX.search(body) or _SIMPLE.fullmatch(body))
    is_words = _NOT_MONEY.search(body) or (kind == "double" and body.strip().isalpha())
    spaced = body[0].isspace() and body[-1].isspace() and not is_words
    is_sum = bool(_TEX.search(body) or _SIMPLE.fullmatch(body.strip()) or "=" in body)
    if kind == "round":
        return (
            spaced
            or is_sum
            or bool(
                re.fullmatch(r"[-+(|]?(?:\w|\\[$%{])(?:[\w\s.,+\-/()|!<>'{}]|\\[$%{},])*", body)
            )
        )
    return spaced or (is_sum and len(body) > 1) or (kind == "double" and len(body) == 1)
