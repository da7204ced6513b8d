"""A TeX formula as one line of Unicode, where that can mean nothing else."""

import re
from dataclasses import dataclass

from bot.markdown.symbols import ACCENTS, FUNCTIONS, LETTERS, LOWERED, OPERATORS, RAISED, SETS

DEEPEST = 12
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\s+|.", re.DOTALL)
_PLAIN = {"-": "−", "*": "∗", "|": "∣", "'": "′", "~": " "}
_SPACES = (",", ";", ":", " ", "quad", "qquad")
_UNSEEN = re.compile(r"!|left|right|[bB]igg?[lr]?|displaystyle|textstyle|limits")
_WORDS = ("text", "textbf", "textit", "textrm", "mbox", "operatorname")
_STYLES = ("mathrm", "mathbf", "mathit", "mathsf", "boldsymbol", "boxed")
_RAISED = "".join(RAISED.values()) + "".join(LOWERED.values()) + "\u0300-\u036f\u20d7"
# One number, one letter or one bracket, which needs no brackets of its own.
_ATOM = re.compile(rf"√?(?:\d[\d.,]*|[d∂]?[^\W\d_]|∞)[{_RAISED}]*!?|\([^()]*\)[{_RAISED}]*!?")
_PRODUCT = re.compile(rf"(?:[\w.,√∂∞%!{_RAISED}]|\([^()]*\))+")


class _Uncertain(Exception):
    pass


@dataclass(frozen=True)
class _Part:
    text: str
    # Whether it needs brackets when it is multiplied by, or raised to, what stands beside it.
    loose: bool = False


def as_unicode(formula: str) -> str | None:
    try:
        reader = _Reader(formula)
        text = reader.sequence(0)
        if reader.tokens:
            raise _Uncertain
    except _Uncertain:
        return None
    return " ".join(text.split()) or None


class _Reader:
    def __init__(self, formula: str) -> None:
        self.tokens = _TOKEN.findall(formula)[::-1]

    def sequence(self, depth: int) -> str:
        parts: list[_Part] = []
        while self.tokens and self.tokens[-1] != "}":
            parts.append(self._part(depth))
        return _joined(parts)

    def _argument(self, depth: int) -> str:
        while self.tokens and self.tokens[-1].isspace():
            self.tokens.pop()
        if not self.tokens or self.tokens[-1] == "}":
            raise _Uncertain
        return " ".join(self._part(depth + 1).text.split())

    def _part(self, depth: int) -> _Part:
        token = self.tokens.pop()
        if depth > DEEPEST or token == "&":
            raise _Uncertain
        if token == "{":
            text = self.sequence(depth + 1)
            if not self.tokens:
                raise _Uncertain
            self.tokens.pop()
            raised = self.tokens[-1:] == ["^"] and depth == 0 and not _ATOM.fullmatch(text)
            return _Part(text, loose=raised and bool(text))
        if token in "^_":
            return _Part(_script(token, self._argument(depth)))
        if token[0] != "\\":
            return _Part(" " if token.isspace() else _PLAIN.get(token, token))
        return self._command(token[1:], depth)

    def _command(self, name: str, depth: int) -> _Part:
        if _UNSEEN.fullmatch(name):
            if self.tokens[-1:] == ["."]:
                self.tokens.pop()
            return _Part("")
        if name in _SPACES:
            return _Part(" ")
        if name in LETTERS:
            return _Part(LETTERS[name])
        if name in OPERATORS:
            return _Part(f" {OPERATORS[name]} " if name != "circ" else OPERATORS[name])
        if name in FUNCTIONS:
            glued = self.tokens[-1:] in (["("], ["^"], ["_"], ["\\left"])
            return _Part(f" {FUNCTIONS[name]}" + " " * (not glued))
        if name in _WORDS:
            return _Part(self._words())
        if name == "sqrt":
            return self._root(depth)
        argument = self._argument(depth)
        if name in ("frac", "dfrac", "tfrac", "cfrac"):
            below = self._argument(depth)
            above = argument if _PRODUCT.fullmatch(argument) else f"({argument})"
            return _Part(f"{above}/{_bracketed(below)}", loose=True)
        if name in _STYLES:
            return _Part(argument)
        if name == "pmod":
            return _Part(f" (mod {argument})")
        if name == "mathbb" and argument in SETS:
            return _Part(SETS[argument])
        if name in ACCENTS and len(argument) == 1:
            return _Part(argument + ACCENTS[name])
        raise _Uncertain

    def _words(self) -> str:
        if self.tokens[-1:] != ["{"] or "}" not in self.tokens:
            raise _Uncertain
        words = []
        self.tokens.pop()
        while (token := self.tokens.pop()) != "}":
            if token in ("{", "$") or (token[0] == "\\" and token[1:] not in "%$&#_ "):
                raise _Uncertain
            words.append(token.removeprefix("\\").replace("*", "∗"))
        return "".join(words)

    def _root(self, depth: int) -> _Part:
        sign = "√"
        if self.tokens[-1:] == ["["]:
            if self.tokens[-3:-2] != ["]"] or self.tokens[-2] not in ("3", "4"):
                raise _Uncertain
            sign = "∛" if self.tokens[-2] == "3" else "∜"
            del self.tokens[-3:]
        argument = self._argument(depth)
        # Else √2x would be the root of two times x, or of 2x.
        ahead = next((token for token in reversed(self.tokens) if not token.isspace()), "")
        runs_on = ahead.isalnum() or ahead in ("(", "^") or ahead[1:] in (*LETTERS, "frac")
        return _Part(sign + _bracketed(argument), loose=runs_on)


def _bracketed(text: str) -> str:
    return text if _ATOM.fullmatch(text) else f"({text})"


def _script(mark: str, text: str) -> str:
    table, tight = RAISED if mark == "^" else LOWERED, text.replace(" ", "")
    if all(char in table for char in tight):
        return "".join(table[char] for char in tight)
    # The space keeps what follows from seeming to be a part of it.
    is_one = len(text) == 1 or (mark == "_" and text.isalpha())
    return f"{mark}{text} " if is_one else f"{mark}({text})"


def _joined(parts: list[_Part]) -> str:
    """A fraction gets brackets wherever its line would let a neighbour into it."""
    seen = [index for index, part in enumerate(parts) if part.text.strip()]
    texts = [part.text for part in parts]
    for at, index in enumerate(seen):
        if not parts[index].loose:
            continue
        before = parts[seen[at - 1]].text.strip()[-1] if at else "("
        after = parts[seen[at + 1]].text.strip()[0] if at + 1 < len(seen) else ")"
        if before.isdigit() and re.fullmatch(r"\d+/\d+", texts[index]):
            raise _Uncertain  # Two and a half, or two halves.
        if before not in "([{=+−×·<>≤≥≈≠±,:⇒→" or after not in ")]}=+−×·<>≤≥≈≠±,.;⇒→":
            texts[index] = f"({texts[index]})"
    return re.sub(r"(?<=[(\[]) +| +(?=[)\],])", "", "".join(texts))
