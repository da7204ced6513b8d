"""Which stars and underscores the model meant as emphasis, and making a platform agree."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

# An escape, or a line that is a rule; a run of marks; or the end of a paragraph or list item.
_TOKEN = re.compile(
    r"(?=[\\*_~\n]|^)"  # Only for speed.
    r"(?:\\.|^[ \t>]*+(?:[*_] *+){3,}$|(\*+|_+|~~+)|(\n[ \t>]*+(?:\n|(?=[-*+] |\d+[.)] |[#|]))))",
    re.MULTILINE,
)
_AROUND = ('""', "''", "()", "[]", "“”", "‘’", "「」", "（）")
_DUNDER = re.compile(r"[a-z][a-z0-9_]*")


@dataclass(eq=False)
class _Run:
    start: int
    marks: str
    before: str
    after: str
    # How many of its marks have no partner.
    left: int
    opens: bool = False
    closes: bool = False

    @property
    def end(self) -> int:
        return self.start + len(self.marks)


def emphasised(prose: str, *, commonmark: bool) -> str:
    """CommonMark drops bold beside CJK punctuation. Discord takes much else for emphasis."""
    runs = _paired(prose)
    kinds = Counter(run.marks[0] for run in runs)
    parts, done = [], 0
    for run in runs:
        marks, start, end = run.marks, run.start, run.end
        if run.left == len(marks):
            if kinds[marks[0]] > 1 and _may_be_taken(run, commonmark):
                marks = "".join(f"\\{mark}" for mark in marks)
            elif not commonmark and len(marks) > 4:
                marks = "\\" + "\\".join(marks)
        elif not commonmark:
            marks = marks.replace("_", "*") if len(marks) > 1 else marks  # Or it is underlined.
        # A letter that is written as an entity counts as punctuation, and looks the same.
        elif run.closes and _is_sign(run.before) and _is_letter(run.after):
            marks, end = f"{marks}&#{ord(run.after)};", end + 1
        elif run.opens and _is_sign(run.after) and _is_letter(run.before) and start > done:
            marks, start = f"&#{ord(run.before)};{marks}", start - 1
        parts += [prose[done:start], marks]
        done = end
    return "".join([*parts, prose[done:]])


def _paired(prose: str) -> list[_Run]:
    runs: list[_Run] = []
    waiting: dict[str, list[_Run]] = {}
    for token in _TOKEN.finditer(prose):
        if token[2]:
            waiting = {}
        if not (marks := token[1]):
            continue
        start, end = token.span()
        run = _Run(
            start, marks, prose[start - 1 : start] or " ", prose[end : end + 1] or " ", len(marks)
        )
        openers = waiting.setdefault(marks[0], [])
        while run.left and openers and _can_close(run, openers[-1], prose):
            opener = openers[-1]
            taken = min(run.left, opener.left)
            run.left, opener.left = run.left - taken, opener.left - taken
            run.closes = opener.opens = True
            if not opener.left:
                openers.pop()
        if run.left and not run.closes and _can_open(run):
            openers.append(run)
        runs.append(run)
    return runs


def _can_open(run: _Run) -> bool:
    if run.after.isspace() or len(run.marks) > 3 or run.before + run.after in _AROUND:
        return False
    if run.marks[0] == "_":
        return not run.before.isalnum()
    if _is_operand(run.before, ")]"):  # As in 2*3 and x**2, but not in un**believ**able.
        return len(run.marks) > 1 and run.before.isalpha() and run.after.isalpha()
    return not (run.marks == "*" and (run.before in "/." or run.after in "/.,"))  # As in src/*.py.


def _can_close(run: _Run, opener: _Run, prose: str) -> bool:
    if run.before.isspace() or run.before + run.after in _AROUND:
        return False
    if run.marks[0] == "_":
        is_name = run.marks == "__" and _DUNDER.fullmatch(prose, opener.end, run.start)
        return not (is_name or run.after.isalnum())
    if len(run.marks) < opener.left and len(run.marks) == 1 and opener.left == 2:
        return False
    # In `*a **b** c*` and `は**強調**を*斜体*`, a longer run after a letter may be opening.
    if len(run.marks) == 2 and opener.left == 1 and not run.after.isspace():
        return False
    is_product = _is_operand(run.before, ")]") and _is_operand(run.after, "([")
    return not (is_product and (run.marks == "*" or run.after.isdigit()))


def _may_be_taken(run: _Run, commonmark: bool) -> bool:
    if run.before.isspace() and run.after.isspace():
        return not commonmark and len(run.marks) > 1
    if run.marks[0] == "_" and run.before.isalnum() and run.after.isalnum():
        return not commonmark and len(run.marks) > 1
    return True


def _is_operand(char: str, brackets: str) -> bool:
    return (char.isascii() and char.isalnum()) or char in brackets


def _is_sign(char: str) -> bool:
    """Hidden code and links begin and end with punctuation too."""
    return unicodedata.category(char)[0] in "PS" or unicodedata.category(char) == "Co"


def _is_letter(char: str) -> bool:
    return not (char.isspace() or _is_sign(char))
