"""Every backtest that the manual shows runs, on made-up files of the names that it uses."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.backtest.test_meaningless_headers import bars, forecasts, log
from tests.backtest.test_pages import shop
from tests.forecast.tables import CV, HUB, TRUTH

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("docs/guides/*.md")), ROOT / "docs/backtest.md", ROOT / "docs/logs.md"]
_COMMAND = re.compile(r"`hedgerow backtest ([^`]+)`|^\S*hedgerow backtest ((?:.*\\\n)*.*)", re.M)
COMMANDS = [
    " ".join((inline or block).replace("\\\n", " ").split())
    for page in PAGES
    for inline, block in _COMMAND.findall(page.read_text())
]

# A maker for each file, and what the result must say that it is.
FILES = {
    "history.csv": (
        lambda rng: forecasts(rng, 80).rename(columns={"outcome": "sales", "m0": "current"}),
        "forecasts of 'sales'",
    ),
    "cross_validation.csv": (
        lambda rng: CV.rename(columns=lambda name: name.replace("hub", "AutoETS")),
        "cross-validated",
    ),
    "hub.parquet": (lambda rng: HUB.replace({"model_id": {"hub": "hub-ensemble"}}), "hub's"),
    "truth.csv": (lambda rng: TRUTH, "hub's"),
    "log.csv": (
        lambda rng: pd.DataFrame(log(rng, 300)).replace({"action": {"x": "sale", 1: "sale"}}),
        "a log of decisions",
    ),
    "pages.csv": (lambda rng: shop(60), "a log of pages"),
    "SPY.csv": (lambda rng: bars(rng, 60), "joined by date"),
    "TLT.csv": (lambda rng: bars(rng, 60), "joined by date"),
}


def test_no_command_is_missed():
    assert len(COMMANDS) == sum(page.read_text().count("hedgerow backtest ") for page in PAGES) > 0


@pytest.mark.parametrize("command", COMMANDS)
def test_it_runs(cli, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "service").symlink_to(ROOT / "service")
    words, rng = shlex.split(command, comments=True), np.random.default_rng(0)
    names = [word for word in words if word in FILES]
    for name in names:
        table = FILES[name][0](rng)
        (table.to_parquet if name.endswith(".parquet") else table.to_csv)(name, index=False)
    result = cli(Path(words[0]), *words[1:])
    assert result.exit_code == 0, result.stderr
    assert all(FILES[name][1] in " ".join(result.stdout.split()) for name in names), result.stdout
    if "--report" in words:
        assert "<html" in Path(words[words.index("--report") + 1]).read_text()
