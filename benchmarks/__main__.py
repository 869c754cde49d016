"""One command for every figure in docs/benchmarks.md."""

import os
import platform
from importlib import import_module
from pathlib import Path

import click

PARTS = (
    "gains",
    "forecasts",
    "horizons",
    "portfolios",
    "bandits",
    "traffic",
    "tides",
    "context",
    "rankings",
    "ranking_costs",
    "logs",
    "pages",
    "limits",
    "speed",
    "batches",
    "backtests",
)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with the public data sets. Without it, their rows are left out.",
)
def main(parts: tuple[str, ...], data: Path | None) -> None:
    """Print each part's tables, as Markdown."""
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for part in parts or PARTS:
        import_module(f"benchmarks.{part}").run(data)


if __name__ == "__main__":
    main()
