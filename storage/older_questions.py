"""A stored question as the report must read it, in a store that may not have been migrated."""

from sqlalchemy import ColumnElement, Text, case, cast, exists, func, literal, or_

from storage.formats import WAS_POSTED
from storage.tables import answers, claims, pages

_A = answers.c


def stored_question(format: int) -> ColumnElement[str]:
    """Before format 3, a private question whose answer was posted looks like a public one.

    The migration marks those by the traces that Post has left. This marks them as they are read.
    """
    if format >= 3:
        return _A.question
    claimed = exists().where(claims.c.key == "publish:" + _A.id)
    moved = exists().where(
        pages.c.answer == _A.id,
        ~pages.c.message.startswith("beside:"),
        ~cast(_A.pages, Text).contains(pages.c.message),
    )
    posted = or_(claimed.correlate(answers), moved.correlate(answers))
    if format == 2:
        details = func.replace(_A.details, " ", "")
        flagged = or_(details.contains('"private":true'), details.contains('"previewed":true'))
        posted = (_A.outcome == "") & (flagged | posted)
    marked = literal(f'{{"{WAS_POSTED}":true,') + func.substr(_A.question, 2)
    return case((posted, marked), else_=_A.question).label("question")
