"""Whether the database could take a question now."""

import logging
import secrets
import time

from bot.errors import StoreError
from bot.tasks import uninterrupted
from storage.database import Database
from storage.tables import drafts

log = logging.getLogger(__name__)

PROBE_BYTES = 16_000  # A full disk still takes a row that fits into a page it has.


@uninterrupted
async def takes_writes(database: Database) -> bool:
    id = secrets.token_hex(10)
    row = {"id": id, "asker": "", "question": secrets.token_hex(PROBE_BYTES // 2)}
    try:
        async with database.transaction() as connection:
            await connection.execute(drafts.insert(), row | {"at": time.time()})
        async with database.transaction() as connection:
            await connection.execute(drafts.delete().where(drafts.c.id == id))
    except StoreError as error:
        log.error("Not ready: %s", error)
        return False
    return True
