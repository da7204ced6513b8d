"""Whether the end of a growing text is inside code. Each line is read once."""

import re

_FENCE = re.compile(r"[ \t>]*(?:(?:[-*+]|\d+[.)]) +)?(`{3,}(?=[^`]*$)|~{3,})(.*)")
_ITEM = re.compile(r" {0,3}(?:[-*+]|\d+[.)]) ")
_CLOSED_SPAN = re.compile(r"\\`|(?<!`)(`++).*?(?<!`)\1(?!`)")
_LONGEST_SPAN = 2000


class CodeTracker:
    def __init__(self) -> None:
        # The last line, as far as it has come. Of a very long one, its start and its end.
        self.line = ""
        self._fence = ""
        self._in_paragraph = self._in_list = False

    def add(self, text: str) -> None:
        self.line += text
        if "\n" in text:
            *lines, self.line = self.line.split("\n")
            for line in lines:
                self._end_line(line)
        if len(self.line) > 2 * _LONGEST_SPAN:
            self.line = self.line[:100] + self.line[-_LONGEST_SPAN:]

    @property
    def in_code(self) -> bool:
        """A span that is still open counts, since it may yet be closed."""
        if self._fence or self._is_indented_code(self.line):
            return True
        end = self.line[-_LONGEST_SPAN:]
        return "`" in end and "`" in _CLOSED_SPAN.sub("", end)

    def _is_indented_code(self, line: str) -> bool:
        return line.startswith(("    ", "\t")) and not (self._in_paragraph or self._in_list)

    def _end_line(self, line: str) -> None:
        fence = _FENCE.match(line)
        if self._fence:
            if fence and fence[1].startswith(self._fence) and not fence[2].strip():
                self._fence = ""
        elif not self._is_indented_code(line):
            self._fence = fence[1] if fence else ""
            if line[:1].strip() or _ITEM.match(line):
                self._in_list = bool(_ITEM.match(line)) or (self._in_list and self._in_paragraph)
            self._in_paragraph = bool(line.strip()) and not (fence or line.startswith("#"))
