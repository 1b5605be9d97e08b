"""The `seqmon` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys

from seqmon.errors import InputError


def main() -> None:
    from seqmon.cli.app import app

    try:
        app(prog_name="seqmon")
    except InputError as error:
        print(f"seqmon: {error}", file=sys.stderr)
        sys.exit(2)
