"""Whether the end of a growing text is inside code. Each line is read once."""

import re

_FENCE = re.compile(r"[ \t>]*(?:(?:[-*+]|\d+[.)]) +)?(`{3,}(?=[^`]*$)|~{3,})(.*)")
_ITEM = re.compile(r" {0,3}(?:[-*+]|\d+[.)]) ")
_CLOSED_SPAN = re.compile(r"\\`|(?<!`)(`++).*?(?<!`)\1(?!`)")
_OPEN_HTML_CODE = re.compile(r"<(?:code|pre)\b[^<>]{0,200}>(?! )(?!.*</(?:code|pre)>)", re.I)
_SPAN_END = re.compile(r"[`\n]")
_LONGEST_SPAN, _LOOK_AHEAD = 2000, 30_000


class CodeTracker:
    def __init__(self) -> None:
        # The last line, as far as it has come. Of a very long one, its start and its end.
        self.line = ""
        self._fence = ""
        self._in_paragraph = self._in_list = self._in_reasoning = False

    def add(self, text: str) -> None:
        self.line += text
        if "\n" in text:
            *lines, self.line = self.line.split("\n")
            for line in lines:
                self._end_line(line)
        if len(self.line) > 2 * _LONGEST_SPAN:
            self.line = self.line[:100] + self.line[-_LONGEST_SPAN:]

    def is_code(self, coming: str, at: int, finished: bool) -> bool | None:
        """Whether the text that comes next, `coming[at:]`, starts inside code.

        None while a backtick is open, and more is needed to tell a span from a stray one.
        """
        end = self.line[-_LONGEST_SPAN:]
        if self._fence or self._is_indented_code(self.line) or _OPEN_HTML_CODE.search(end):
            return True
        if "`" not in end or "`" not in _CLOSED_SPAN.sub("", end):
            return False
        if found := _SPAN_END.search(coming, at, at + _LOOK_AHEAD):
            return found[0] == "`"
        return False if finished or len(coming) >= at + _LOOK_AHEAD else None

    def _is_indented_code(self, line: str) -> bool:
        return line.startswith(("    ", "\t")) and not (self._in_paragraph or self._in_list)

    def _end_line(self, line: str) -> None:
        fence = _FENCE.match(line)
        self._in_reasoning |= not self._fence and line.startswith("<think")
        if self._in_reasoning and "</think" in line:  # A fence that it left open ends with it.
            self._in_reasoning, self._fence = False, ""
        elif self._fence:
            if fence and fence[1].startswith(self._fence) and not fence[2].strip():
                self._fence = ""
        elif not self._is_indented_code(line):
            self._fence = fence[1] if fence else ""
            if line[:1].strip() or _ITEM.match(line):
                self._in_list = bool(_ITEM.match(line)) or (self._in_list and self._in_paragraph)
            self._in_paragraph = bool(line.strip()) and not (fence or line.startswith("#"))
