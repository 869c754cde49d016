"""DataFrames and arrays as the API's rounds, items and reports."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hedgerow_client._batches import Columns
from hedgerow_client._errors import invalid
from hedgerow_client._forecasts import Forecasts, read_outcome
from hedgerow_client._inputs import Offer, Result
from hedgerow_client._responses import Status
from hedgerow_client._values import as_list, as_text, is_array, is_labelled, is_missing, is_table

ROUND_FIELDS = {*Offer.__annotations__, *Result.__annotations__, "payoffs", "action", "ranking"}
_PLAIN = {float, int, str, bool, type(None)}


def offer(fields: Mapping[str, Any]) -> tuple[dict[str, Any], Forecasts | None]:
    """A decision's body, and its forecasts if it has any."""
    body, forecasts = dict(fields), None
    if body.get("forecasts") is not None:
        forecasts = Forecasts(body["forecasts"])
        body["forecasts"] = forecasts.sent
    if body.get("items") is not None:
        body["items"] = _items(body["items"])
    if is_labelled(body.get("context")):
        body["context"] = _known(_one_row(body["context"], "context"))
    return body, forecasts


def report(fields: Mapping[str, Any], forecast: Any = None) -> dict[str, Any]:
    body = dict(fields)
    if "outcome" in body:
        body["outcome"] = read_outcome(body["outcome"], forecast)
    if is_labelled(totals := body.get("totals")) and is_table(totals):
        by_arm = body["totals"] if "count" in body["totals"].columns else body["totals"].T
        body["totals"] = {
            str(arm): {name: _whole(one) if name == "count" else one for name, one in row.items()}
            for arm, row in zip(by_arm.index, _rows(by_arm), strict=True)
        }
    for name in ("payoffs", "filled", "rewards"):
        if name in body:
            body[name] = _one_row(body[name], name)
    if isinstance(rewards := body.get("rewards"), Mapping):
        body["rewards"] = {as_text(id, "rewards"): one for id, one in rewards.items()}
    return body


def is_positional(payoffs: Any) -> bool:
    if is_labelled(payoffs) or is_table(payoffs):
        return False
    return isinstance(payoffs, list | tuple) or is_array(payoffs)


def by_name(values: Any, weights: Mapping[str, float]) -> dict[str, Any]:
    """Payoffs in the order of a decision's weights. Cash's may be left out."""
    names = list(weights)
    if len(values) < len(names) and "cash" in names:
        names.remove("cash")
    if not names:
        raise invalid("payoffs", "this decision has no experts; pass its result by name")
    if len(values) != len(names):
        raise invalid(
            "payoffs",
            f"there are {len(values):,} for {len(names):,} experts; "
            "send one for each of the decision's weights, or a mapping by name",
        )
    return dict(zip(names, values, strict=True))


def one_round(fields: Any) -> Any:
    """What is no mapping goes as it is, for the service to refuse."""
    if not hasattr(fields, "keys"):
        return fields
    body, forecasts = offer(dict(fields))
    return report(body, forecasts and forecasts.like)


def holds_mappings(array: Any) -> bool:
    return hasattr(next(iter(array), None), "keys")


def rounds(table: Any, status: Status) -> Columns | list[Any]:
    """A round for each row of a DataFrame or an array. Only plain cells can go as columns."""
    if is_table(table):
        given = {_place(name, status): cells for name, cells in _columns(table).items()}
        if len(given) < len(table.columns):
            raise invalid("rounds", "two columns name the same thing; drop one")
    else:
        given = _unnamed(table, status)
    fields: dict[str, Any] = {}
    is_plain = True
    for (field, *key), cells in given.items():
        if set(map(type, cells)) <= _PLAIN:
            cells = [one if one == one else None for one in cells]
        else:
            cells = [None if is_missing(one) else one for one in cells]
            is_plain &= set(map(type, cells)) <= _PLAIN
        if (field,) in given and key:
            raise invalid("rounds", f"{field!r} is both a column and a group of them; drop one")
        if key:
            fields.setdefault(field, {})[key[0]] = cells
        else:
            fields[field] = _as_names(cells) if field == "action" else cells
    if isinstance(payoffs := fields.get("payoffs"), dict) and "available" not in fields:
        paid = {name: payoffs[name] for name in status.experts if name in payoffs}
        if any(None in cells for cells in paid.values()):
            fields["available"] = [
                [name for name, one in zip(paid, row, strict=True) if one is not None]
                if None in row
                else None
                for row in zip(*paid.values(), strict=True)
            ]
    columns = Columns(fields, len(table))
    return columns if is_plain else [one_round(row) for row in columns.rows()]


def _unnamed(array: Any, status: Status) -> dict[tuple[str, ...], list[Any]]:
    if status.kind in ("bit", "convex"):
        return {("outcome" if status.kind == "bit" else "gradient",): as_list(array)}
    if status.kind in ("forecast", "ranking") or array.shape[1:] != (len(status.experts),):
        raise invalid(
            "rounds",
            f"an array of shape {array.shape} is not this session's payoffs, "
            "with a column for each expert; pass a DataFrame with named columns",
        )
    return {
        ("payoffs", name): one for name, one in zip(status.experts, as_list(array.T), strict=True)
    }


def _as_names(cells: list[Any]) -> list[Any]:
    return [one if one is None else str(one) for one in cells]


def _place(column: Any, status: Status) -> tuple[str, ...]:
    """Where a column goes in a round."""
    parts = [str(one) for one in column if one != ""] if isinstance(column, tuple) else None
    name = ".".join(parts) if parts else str(column)
    if name in status.experts or (name == "cash" and status.kind == "portfolio"):
        return "forecasts" if status.kind == "forecast" else "payoffs", name
    if (place := tuple(name.split(".", 1)))[0] in ROUND_FIELDS:
        return place
    raise invalid(
        "rounds",
        f"the column {name[:128]!r} is neither an expert nor a round's field; "
        f"drop it, or name its place, as in 'context.{name[:128]}'",
    )


def _columns(table: Any) -> dict[Any, list[Any]]:
    """One by one, so that each keeps its type."""
    names = list(table.columns)
    if len(set(names)) < len(names):
        raise invalid("columns", "two have the same name; rename or drop one")
    return {name: table[name].to_list() for name in names}


def _rows(table: Any) -> Iterator[dict[Any, Any]]:
    columns = _columns(table)
    for t in range(len(table)):
        yield {name: cells[t] for name, cells in columns.items()}


def _one_row(values: Any, field: str) -> Any:
    if not is_table(values):
        return values
    if len(values) != 1:
        raise invalid(field, f"the table has {len(values):,} rows; pass one row, or a Series")
    return {str(name): one for name, one in next(_rows(values)).items()}


def _known(values: Any) -> dict[str, Any]:
    return {str(name): one for name, one in values.items() if not is_missing(one)}


def _whole(count: Any) -> Any:
    return int(count) if isinstance(count, float) and count.is_integer() else count


def _items(items: Any) -> Sequence[Any]:
    """A table's `id` column or index names its rows. All columns but `score` are features."""
    if isinstance(items, str | Mapping):
        raise invalid("items", "pass a list of ids or of items, or a DataFrame")
    if not is_table(items):
        return [
            _with_text_id(one) if hasattr(one, "keys") else {"id": as_text(one, "items")}
            for one in items
        ]
    if "id" in items.columns:
        ids = items["id"].to_list()
    elif is_labelled(items) and (items.index.name or items.index.dtype.kind not in "iu"):
        ids = items.index.to_list()
    else:
        raise invalid("items", "name the column of ids 'id', or make it the index with set_index")
    read = []
    for id, row in zip(ids, map(_known, _rows(items)), strict=True):
        row.pop("id", None)
        score = {"score": row.pop("score")} if "score" in row else {}
        read.append({"id": as_text(id, "items"), **score, "features": row})
    return read


def _with_text_id(item: Any) -> dict[str, Any]:
    return {**item, "id": as_text(item["id"], "items")} if "id" in item else dict(item)
