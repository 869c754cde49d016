"""What programs may rely on. Names can be added to these lists, but never taken out."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import hedgerow
import hedgerow.backtest
import hedgerow_client
from hedgerow.cli import main

# Each part may import only from those before it.
LAYERS = [
    {"errors", "files", "ids", "logs", "processes", "web", "learning"},
    {"config", "metrics", "sessions", "demo"},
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
        "log_level keep_alive "
        "max_body_bytes max_snapshot_bytes max_nesting max_experts max_tree_nodes "
        "max_batch_rounds max_batch_cells max_bulk_items max_bulk_cells max_open_decisions "
        "max_sessions "
        "max_request_rate receipt_seconds max_receipt_seconds"
    )


def parts_imported(source, package):
    """The parts of hedgerow that a module in `package` imports, in any way."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and "import_module" in ast.unparse(node.func):
            names += [one.value for one in node.args if isinstance(one, ast.Constant)]
    return {name.split(".")[1] for name in names if name.startswith("hedgerow.")}


@pytest.mark.parametrize(
    "line",
    [
        "import hedgerow.api.app as app",
        "from hedgerow import api",
        "from .. import api",
        "from ..api.app import create_app",
        "importlib.import_module('hedgerow.api')",
    ],
)
def test_every_form_of_import_is_seen(line):
    assert parts_imported(f"def late():\n    {line}", "hedgerow.store") == {"api"}


def test_every_part_has_a_layer():
    root = Path(hedgerow.__file__).parent
    parts = {path.relative_to(root).parts[0].removesuffix(".py") for path in root.rglob("*.py")}
    assert parts == set().union({"__init__"}, *LAYERS)


@pytest.mark.parametrize("level", range(len(LAYERS)))
def test_imports_run_one_way(level):
    root, below = Path(hedgerow.__file__).parent, set().union({"__version__"}, *LAYERS[:level])
    for part in LAYERS[level]:
        for path in [*root.glob(f"{part}.py"), *root.glob(f"{part}/**/*.py")]:
            package = ".".join(path.relative_to(root.parent).parent.parts)
            assert parts_imported(path.read_text(), package) <= below | {part}, path
