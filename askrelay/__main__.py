"""`askrelay` and `python -m askrelay`."""

import sys
from pathlib import Path

from askrelay.shadowing import ROOT, refuse_if_shadowed


def main() -> None:
    try:
        refuse_if_shadowed()
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    from askrelay import cli

    cli.main()


if __name__ == "__main__":
    # `python -m` puts the working folder first on the path, where a bot.py would hide our `bot`.
    if not sys.flags.safe_path and Path(sys.path[0]).resolve() == Path.cwd().resolve() != ROOT:
        del sys.path[0]
    main()
