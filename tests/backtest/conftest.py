import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from hedgerow.cli import main


@pytest.fixture
def cli(tmp_path):
    """Run `hedgerow backtest` on a path, or on a file with these bytes or this text."""

    def run(content, *flags):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "table.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return CliRunner().invoke(
            main, ["backtest", str(path), *map(str, flags)], catch_exceptions=False
        )

    return run


def offered(result):
    """The arguments of each whole command in a refusal."""
    lines = (line for line in result.stderr.splitlines() if line.startswith("  hedgerow backtest "))
    return [(Path(words[2]), *words[3:]) for words in map(shlex.split, lines)]


@pytest.fixture
def status(cli):
    def run(content, *flags):
        result = cli(content, "--json", *flags)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run
