"""DataFrames and arrays as the API's rounds, items and reports."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hedgerow_client._answers import Status
from hedgerow_client._errors import invalid
from hedgerow_client._forecasts import Forecasts, read_outcome
from hedgerow_client._inputs import Offer, Result
from hedgerow_client._values import as_list, as_text, is_array, is_labelled, is_missing, is_table

ROUND_FIELDS = {*Offer.__annotations__, *Result.__annotations__, "payoffs", "action"}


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


def rounds(table: Any, status: Status) -> list[dict[str, Any]]:
    """A round for each row of a DataFrame or an array."""
    if is_table(table):
        places = {column: _place(column, status) for column in table.columns}
        return [_round(row, places, status) for row in _rows(table)]
    rows = as_list(table)
    if status.kind in ("bit", "convex"):
        return [{"outcome" if status.kind == "bit" else "gradient": row} for row in rows]
    names = status.experts
    if status.kind in ("forecast", "ranking") or table.shape[1:] != (len(names),):
        raise invalid(
            "rounds",
            f"an array of shape {table.shape} is not this session's payoffs, "
            "with a column for each expert; pass a DataFrame with named columns",
        )
    places = {name: ("payoffs", name) for name in names}
    return [_round(dict(zip(names, row, strict=True)), places, status) for row in rows]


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


def _round(
    row: Mapping[Any, Any], places: Mapping[Any, tuple[str, ...]], status: Status
) -> dict[str, Any]:
    """A missing value is left out, and an expert with no payoff is not available."""
    fields: dict[str, Any] = {}
    absent = False
    for column, value in row.items():
        field, *key = places[column]
        if is_missing(value):
            absent |= field == "payoffs" and key != ["cash"]
        elif key:
            fields.setdefault(field, {})[key[0]] = value
        else:
            fields[field] = str(value) if field == "action" else value
    if absent and "action" not in fields:
        paid = fields.setdefault("payoffs", {})
        fields.setdefault("available", [name for name in status.experts if name in paid])
    return dict(one_round(fields))


def _rows(table: Any) -> Iterator[dict[Any, Any]]:
    """Column by column, so that each keeps its type."""
    names = list(table.columns)
    if len(set(names)) < len(names):
        raise invalid("columns", "two have the same name; rename or drop one")
    columns = [table[name].to_list() for name in names]
    for t in range(len(table)):
        yield {name: column[t] for name, column in zip(names, columns, strict=True)}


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
