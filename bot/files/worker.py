"""The process that `converter` starts: it does one job within its memory, and prints the result."""

import json
import math
import sys
from contextlib import suppress
from pathlib import Path

from bot.errors import Refusal
from bot.files.converter import SECONDS, Converted, Job, damaged, too_large
from bot.language.phrases import recipe_of


def work(job: Job, source: Path) -> Converted:
    # Each kind of job loads its own libraries only.
    if job.kind == "image":
        from bot.files.images import fit

        with source.open("rb") as content:
            return fit(job, content)
    from bot.files.documents import read

    return read(job, source)


def limit(job: Job) -> None:
    if sys.platform != "win32":
        import resource

        # The limit on time ends it even if the bot has died meanwhile.
        limits = {resource.RLIMIT_DATA: job.memory, resource.RLIMIT_CPU: math.ceil(SECONDS) + 1}
        for which, most in (limits | {resource.RLIMIT_CORE: 0}).items():
            with suppress(ValueError, OSError):
                resource.setrlimit(which, (most, most))


def main(job: Job, source: Path) -> dict[str, object]:
    limit(job)
    try:
        done = work(job, source)
    except Refusal as refusal:
        return {"refusal": recipe_of(refusal)}
    except MemoryError:
        return {"refusal": recipe_of(too_large(job.name))}
    except Exception:  # Each library fails in its own way on foreign bytes.
        return {"refusal": recipe_of(damaged(job.name))}
    for number, file in enumerate(done.files):
        source.with_name(f"picture-{number}").write_bytes(file.content)
    files = [(file.name, file.mime) for file in done.files]
    return {"files": files, "text": done.text, "note": recipe_of(done.note)}


if __name__ == "__main__":
    print(json.dumps(main(Job(**json.loads(sys.argv[1])), Path(sys.argv[2]))))
