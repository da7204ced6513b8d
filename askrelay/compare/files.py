"""Questions from a file: which column is what, and what the report did to its own cells."""

import re
from collections.abc import Sequence
from pathlib import Path

from askrelay.compare.cases import Case, Pool
from askrelay.compare.tables import QUESTION, read_rows
from bot.asking.inline import split_inputs
from bot.errors import InvalidInputs, Refusal
from bot.language.text import fold, listing
from bot.records.form import Field, Form, Value
from storage.reports import UNREADABLE

ANSWER = "answer"
# The apostrophes that the report adds, so that a spreadsheet takes a cell for text.
_GUARD = re.compile(
    r"""\A'(?=\s*[=+\-@＝＋－＠]|[\t\n]|\d+(?:[eE]\d+)?\Z)|(?<=[;\t\n])'(?=[ "]*[=+\-@＝＋－＠])"""
)


def file_cases(path: Path, forms: Sequence[Form]) -> Pool:
    """`forms` are those of OLD and NEW. A column may name an input of either."""
    fields = {field.name: field for form in reversed(forms) for field in form.asked}
    named = {fold(f.label): f.name for f in fields.values()} | {fold(n): n for n in fields}
    both = Form(tuple(fields.values()))
    pool, unused = Pool(), set[str]()
    for number, row in read_rows(path, pool.notes):
        from_report = "workspace" in row and bool(row.keys() & {"asked_at", "corrected_at"})
        text, reference = (_GUARD.sub("", row.pop(name, "")) for name in (QUESTION, ANSWER))
        if from_report:  # Its other columns are no inputs, whatever they are called.
            inputs, text = _split_reported(text, both, forms[0].main({}))
        else:
            try:
                inputs, text = split_inputs(text, both)
            except InvalidInputs as problem:
                raise Refusal(f"{path}, row {number}: {problem}") from None
            inputs |= {named[name]: cell for name, cell in row.items() if cell and name in named}
            unused |= {name or "one with no heading" for name in row.keys() - named if row[name]}
        if (text or inputs) and text != UNREADABLE:
            pool.cases.append(Case(text.strip(), inputs, reference.strip(), row=number))
        else:
            pool.left_out["private or empty" if from_report else "empty"] += 1
    if unused:
        names = listing(sorted(unused), limit=200)
        pool.notes.append(f"These columns name no input of either app, and are not used: {names}.")
    return pool


def _split_reported(cell: str, form: Form, main: Field | None) -> tuple[dict[str, Value], str]:
    """The report writes `name=value` for each input and then the text, all without quotes."""
    names = "|".join(re.escape(field.name) for field in form.fields)
    before, *parts = re.split(f"(?:^| )({names})=", cell) if names else [cell]
    if before or not parts:
        return {}, cell
    values, last = dict(zip(parts[::2], parts[1::2], strict=True)), parts[-2]
    if main and main.name in values:
        text = values.pop(main.name)
    else:
        rest, options = values[last], next(f.options for f in form.fields if f.name == last)
        chosen = (option for option in options if f"{rest} ".startswith(f"{option} "))
        values[last] = max(chosen, key=len, default=rest.partition(" ")[0])
        text = rest.removeprefix(values[last])
    return {**values}, text
