"""What programs may rely on. Names can be added to these lists, but never taken out."""

import ast
from pathlib import Path

import pytest

import hedgerow
import hedgerow.backtest
import hedgerow_client
from hedgerow.cli import main

# Each part may import only from those before it.
LAYERS = [
    {"errors", "files", "ids", "logs", "metrics", "processes", "web", "learning"},
    {"config", "sessions", "demo"},
    {"kinds", "json_limits"},
    {"store", "backtest", "warm_up"},
    {"api"},
    {"server"},
    {"cli"},
    {"__main__"},
]


def test_python_names():
    assert hedgerow.backtest.__all__ == ["Result", "backtest", "logged_rounds"]
    assert " ".join(hedgerow_client.__all__) == (
        "APIError Async AsyncClient AuthError BatchResult Client ConflictError Decision Draw "
        "ExpiredError HedgerowError InvalidRequestError LimitError NotFoundError Proposal "
        "Sampler Session Settlement Status Summary Sync UnavailableError"
    )


def test_commands_and_their_variables():
    assert sorted(main.commands) == ["backtest", "backup", "demo", "restore", "serve"]
    options = main.commands["serve"].params
    assert [option.envvar for option in options] == [
        f"HEDGEROW_{one.name.upper()}" for one in options
    ]
    assert " ".join(option.name for option in options) == (
        "host port workers redis_url data_dir key_prefix min_replicas store_timeout "
        "api_keys allow_no_keys "
        "log_level max_body_bytes max_snapshot_bytes max_nesting max_experts max_tree_nodes "
        "max_batch_rounds max_batch_cells max_bulk_items max_bulk_cells max_open_decisions "
        "max_sessions "
        "max_request_rate receipt_seconds"
    )


@pytest.mark.parametrize("level", range(len(LAYERS)))
def test_imports_run_one_way(level):
    root, below = Path(hedgerow.__file__).parent, set().union({"__version__"}, *LAYERS[:level])
    for part in LAYERS[level]:
        paths = [*root.glob(f"{part}.py"), *root.glob(f"{part}/**/*.py")]
        assert paths
        for path in paths:
            imports = [
                one
                for one in ast.walk(ast.parse(path.read_text()))
                if isinstance(one, ast.ImportFrom)
            ]
            names = [
                f"{one.module}.{alias.name}".split(".") for one in imports for alias in one.names
            ]
            assert {name[1] for name in names if name[0] == "hedgerow"} <= below | {part}, path
