"""The `seqmon` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys


def main() -> None:
    from seqmon.cli.app import app

    try:
        app(prog_name="seqmon")
    except Exception as error:
        from seqmon.pipeline.problems import PREFIX, explain

        if (explained := explain(error)) is None:
            raise
        print(PREFIX + explained[1], file=sys.stderr)
        sys.exit(explained[0])
