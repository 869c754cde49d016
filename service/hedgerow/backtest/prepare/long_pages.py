"""A table with a row for each item, gathered into pages. No refusal repeats an id or a value."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hedgerow.backtest.prepare import loading, logs, order
from hedgerow.backtest.read import arrow
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import keys, relations
from hedgerow.backtest.sniff import logs as sniffed
from hedgerow.backtest.sniff.pages import pages_of, places
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats

_SHOWN = ("shown", "isshown", "wasshown", "displayed", "isdisplayed", "impressed", "served")
_SCORES = ("score", "modelscore", "rankerscore", "rankscore", "rankingscore")
NEARLY_ALL = 0.95


class Rows:
    """Its arrays go by the table's rows."""

    def __init__(self, plan: Plan) -> None:
        self.plan, parts = plan, plan.roles
        named = {"shown": _SHOWN, "score": _SCORES, "learned": ("learned",)}
        named |= {"probability": sniffed.PROBABILITIES}
        for part, names in named.items():
            if part not in parts and (column := plan.named(names)):
                parts[part] = column
        self._read()
        self.page, self.rewards = pages_of(plan, parts), self._part("reward")
        for part in parts.keys() & {"page", "item"}:
            codes, ids = arrow.encode(*plan.grid.cells(parts[part]))
            self._refuse(np.array([not one for one in ids])[codes], f"its {part}'s id is empty")
        self.sizes = np.bincount(self.page)
        self.first = np.unique(self.page, return_index=True)[1][self.page]  # its page's first row
        self.place = places(self._part("position" if "position" in parts else "rank"))
        if not parts.keys() & {"position", "rank"}:
            plan.account.note("No column has positions, so each page's rows are taken in order.")
            self.place = self._places_by(np.arange(len(self.page)))
        is_odd = np.nan_to_num(self.place) % 1 > 0
        self._refuse(is_odd | (self.place > 1e9), "its position must be a whole number, or empty")
        self._refuse(
            (self._part("shown") > 0) & np.isnan(self.place), "it was shown, but has no position"
        )
        self.shown = self._shown()
        cause = "it has a reward, but was not shown; remove the reward, or give it a position"
        self._refuse(~self.shown & (np.nan_to_num(self.rewards) != 0), cause)
        self._doubt_chances()
        self._arrange()
        self._sort_features()
        told = ", ".join(f"{column.name!r} as its {part}" for part, column in parts.items())
        plan.shape += f", with {told}".replace("as its shown", "for what was shown")
        loading.tell(plan, [*parts.values(), *plan.values.values()])

    def _read(self) -> None:
        plan, grid = self.plan, self.plan.grid
        asked = plan.options.features
        plan.leave_out(filter(None, [getattr(grid, "file", None)]), "it only labels the rows")
        free = [one for one in plan.free if not one.is_index]
        self.features = free if asked is None else [grid.column(name) for name in asked if name]
        for column in set(self.features).intersection(plan.roles.values()):
            raise grid.error(column.name, "it has a part in the page, so it is no feature")
        parts = [one for part, one in plan.roles.items() if part not in ("page", "item")]
        every = [*dict.fromkeys([*parts, *self.features, *free])]
        numeric = [one for one in every if logs.is_numeric(one)]
        numeric, spool = logs.read_features(grid, numeric, [*plan.when, *every], [])
        self.numbers = dict(zip(numeric, spool.whole().T, strict=False)) if numeric else {}
        self.words: dict[Column, Any] = {}
        for column in (one for one in every if one not in numeric):
            codes, values = logs.as_coded(plan, column)
            if any(isinstance(one, str) for one in values):
                self.words[column] = np.array(values, object)[codes]
            else:
                self.numbers[column] = np.array(values, float)[codes]

    def _part(self, part: str) -> Floats:
        if (column := self.plan.roles.get(part)) is None:
            return np.full(len(self.plan.grid.rows), np.nan)
        if column in self.words:  # the grid knows which cell is no number
            return self.plan.grid.read([column], []).whole()[:, 0]
        return np.asarray(self.numbers[column])

    def _refuse(self, bad: Flags, cause: str) -> None:
        if bad.any():
            raise InvalidError(f"row {self.plan.grid.rows[bad.argmax()]}", cause)

    def _places_by(self, *sort_keys: Any) -> Floats:
        """Each row's place in its page, sorted by the last key first."""
        rows, found = np.lexsort((*sort_keys, self.page)), np.empty(len(self.page))
        found[rows] = np.arange(len(rows)) - (np.cumsum(self.sizes) - self.sizes)[self.page[rows]]
        return found

    def _shown(self) -> Flags:
        plan, placed, paid = self.plan, ~np.isnan(self.place), np.nan_to_num(self.rewards) != 0
        if plan.options.slots:
            placed &= self._places_by(self.place) < plan.options.slots
        if "shown" not in plan.roles and placed.all() and not plan.options.slots:
            # What marks the shown rows is on somewhere in every page, and wherever one was paid.
            flags = {
                one: values == 1
                for one, values in self.numbers.items()
                if {*np.unique(np.nan_to_num(values))} == {0, 1} and one in plan.free
                if not sniffed.is_result(one)
            }
            if (self.rewards == 0).any():
                flags[plan.roles["reward"]] = ~np.isnan(self.rewards)
            for column, on in flags.items():
                is_everywhere = (np.bincount(self.page, on) > 0).mean() > NEARLY_ALL
                if is_everywhere and on[paid].all() and paid.sum() * (1 - on.mean()) > 8:
                    plan.roles |= {} if column in plan.roles.values() else {"shown": column}
                    return np.asarray(on)
            self._doubt_depth(self._places_by(self.place)[paid])
        return placed & (self._part("shown") > 0) if "shown" in plan.roles else placed

    def _doubt_depth(self, paid: Floats) -> None:
        """Rewards that stop short suggest candidates which were listed, and never shown."""
        depth, longest = int(paid.max(initial=0)) + 1, int(self.sizes.max())
        beyond = (self._places_by(self.place) >= depth).sum() / len(self.sizes)
        if len(paid) >= 5 and beyond * (paid == depth - 1).sum() >= 6:
            ways = {f"if pages showed their first {n}": {"slots": n} for n in (depth, longest)}
            saw = f"pages list up to {longest} items, but no reward comes after the first {depth}"
            raise self.plan.unclear(saw, ways)

    def _doubt_chances(self) -> None:
        """A model's chance of a click, or of being looked at, is no chance of being shown."""
        plan, chances = self.plan, self._part("probability")
        rows = np.lexsort((self.place, self.page))
        rows = rows[~np.isnan(chances + self.place)[rows]]
        steps = np.diff(chances[rows])[np.diff(self.page[rows]) == 0]
        if len(steps) > 20 and (steps < 0).mean() > 0.8 and not plan.options.probability_column:
            plan.reasons[plan.roles.pop("probability")] = (
                "it falls down each page, as no draw's chance does"
            )

    def _arrange(self) -> None:
        """Pages by time, and their items in the caller's order."""
        plan, parts = self.plan, self.plan.roles
        slot = np.where(self.shown, self.place, np.nan)
        again = np.lexsort((slot, self.page))
        is_again = (np.diff(slot[again], prepend=np.nan) == 0) & (
            np.diff(self.page[again], prepend=-1) == 0
        )
        self._refuse(
            is_again[np.argsort(again)],
            "its page has this position twice; remove any copied rows, or name the column of pages",
        )
        slot, by_score = self._places_by(slot), self._places_by(slot, -self._part("score"))
        self.has_places = "position" in parts or self.shown.sum() <= len(self.sizes)
        self.place = self.place if "position" in parts else slot
        # Where nothing was drawn, what was shown is the caller's order, whatever the scores say.
        is_scored = "probability" in parts or (by_score == slot)[self.shown].all()
        self.has_order = "rank" in parts or ("score" in parts and bool(is_scored))
        within = self._places_by(
            by_score, np.where(self.shown, slot, np.nan), places(self._part("rank"))
        )
        within = by_score if self.has_order and "rank" not in parts else within
        labels = order.of_log(plan)
        turns = np.argsort(labels.rows)[self.first]
        if np.count_nonzero(np.diff(self.page)) >= 2 * len(self.sizes) and "page" in parts:
            codes, names = arrow.encode(*plan.grid.cells(parts["page"]))  # rows keep no order
            turns = np.argsort(np.lexsort((names, [len(name) for name in names])))[codes]
        times = turns if labels.moments is None else labels.moments[self.first]
        rows = np.lexsort((within, self.page, turns, times))
        is_seen = np.bincount(self.page, self.shown)[self.page] > 0
        plan.account.skip(int((~is_seen).sum()), "of pages that showed nothing")
        rows = rows[is_seen[rows]]
        starts = np.flatnonzero(np.diff(self.page[rows], prepend=-1))
        self.groups: list[Ints] = np.split(rows, starts[1:]) if len(rows) else []
        self.labels = labels.take(np.argsort(labels.rows)[self.first[rows[starts]]])

    def _sort_features(self) -> None:
        """What never changes within a page is its context."""
        plan, self.of_items, self.of_page = self.plan, dict[str, Any](), dict[str, Any]()
        items = keys.codes(plan.grid, [plan.roles["item"]])
        by_item = np.unique(items, return_index=True)[1][items]
        for column in (one for one in self.features if one not in plan.roles.values()):
            values = self.numbers.get(column, self.words.get(column))
            is_context = _same(values, self.first) > 0.999
            if self.sizes.max() == 1:
                is_context = _same(values, by_item) < 0.999
            if plan.options.features is None and (
                why := self._is_no_feature(column, values, is_context)
            ):
                plan.reasons[column] = why
                continue
            plan.play([column])
            name = column.name.removeprefix("context." if is_context else "features.")
            (self.of_page if is_context else self.of_items)[name] = values
        if plan.values:
            plan.account.note(
                "Features must have been known before each page was chosen. Leave out any column "
                "that tells of its place or its result, by naming the features."
            )

    def _is_no_feature(self, column: Column, values: Any, is_context: bool) -> str | None:
        """The reason, if there is one. An item's ids, such as its brand's, are good features."""
        is_set = (values == values) & (values != 0)
        if is_context and (column in self.words or keys.is_id(column)):
            count = len(set(values[is_set].tolist()))
            if keys.is_person(column) or count > max(20, len(self.sizes) / 5):
                return "an id"
        if not (self.shown.all() or is_set[~self.shown].any()):
            return "known only of shown items"
        if sniffed.is_result(column) or relations.comes_with(
            is_set[self.shown], self.rewards[self.shown]
        ):
            return "perhaps a result; if not, name it among the features"
        return None

    def pages(self) -> Iterator[tuple[str, dict[str, Any], list[int]]]:
        """Where each is, the page as a JSON line would have it, and its shown items' places."""
        parts, grid = self.plan.roles, self.plan.grid
        codes, names = arrow.encode(*grid.cells(parts["item"]))
        scores, chances, learned = map(self._part, ("score", "probability", "learned"))
        for rows in self.groups:
            ids = [names[code] for code in codes[rows].tolist()]
            columns = {name: values[rows].tolist() for name, values in self.of_items.items()}
            items: list[dict[str, Any]] = [{"id": one} for one in ids]
            for k, (item, score) in enumerate(zip(items, scores[rows].tolist(), strict=True)):
                features = _known({name: of[k] for name, of in columns.items()})
                item |= _known({"features": features, "score": score})
            at = np.flatnonzero(self.shown[rows])
            at = at[np.argsort(self.place[rows[at]])]
            shown, ranking = rows[at], [ids[k] for k in at]
            page = {
                "items": items,
                "context": _known(
                    {name: values[rows[:1]].item() for name, values in self.of_page.items()}
                ),
                "ranking": ranking,
                "probability": chances[shown].tolist() if "probability" in parts else {},
                "learned": learned[shown].max().item(),
            }
            rewards = _known(dict(zip(ranking, self.rewards[shown].tolist(), strict=True)))
            yield (
                f"the page of row {grid.rows[rows.min()]}",
                _known(page) | {"rewards": rewards},
                self.place[shown].astype(int).tolist(),
            )


def _known(values: dict[str, Any]) -> dict[str, Any]:
    return {name: one for name, one in values.items() if one == one and one != {}}


def _same(values: Any, others: Ints) -> float:
    """The share of rows that agree with another row each. Two empty cells do."""
    theirs = values[others]
    return float(np.mean((values == theirs) | ((values != values) & (theirs != theirs))))
