"""Sessions whose experts the caller names, and which may be absent, added or retired."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from hedgerow.errors import ConflictError, InvalidError
from hedgerow.learning import cushion_tree
from hedgerow.learning.jit import Flags, Floats, column
from hedgerow.learning.paper import paper_tree
from hedgerow.sessions import changes, ranges, renames, rules
from hedgerow.sessions.base import Session
from hedgerow.sessions.batches import Named, Rounds, require
from hedgerow.sessions.fields import check_new_name, unknown_expert
from hedgerow.sessions.settings import Range, RosterSettings
from hedgerow.sessions.state import Decision

S = TypeVar("S", bound=RosterSettings)

CASH, UNIFORM = "cash", "uniform"
KEPT_RENAMES = 100  # or one for each expert. To an older decision, such an expert has retired
MIX_TOLERANCE = 0.02  # how far from 1 a mix of rounded weights may sum


class RosterSession(Session[S]):
    allows_cash: ClassVar[bool] = False
    # The arrays that have a row for each expert.
    rows: ClassVar[tuple[str, ...]] = ("experts", "standings")

    @cached_property
    def has_cash(self) -> bool:
        """Cash, when the baseline has any, is the first row: an expert that always pays 0."""
        baseline = self.settings.baseline
        named = baseline == CASH if isinstance(baseline, str) else CASH in baseline
        return self.allows_cash and named and CASH not in self.settings.experts

    @property
    def experts(self) -> list[str]:
        return self.state.names[self.has_cash :]

    def _roster_plan(self, unit: float, resolution: float) -> rules.Plan:
        experts = self.settings.experts
        name, count = Counter(experts).most_common(1)[0]
        if count > 1:
            raise InvalidError("experts", f"{name!r} is there {count} times; names must differ")
        names = [CASH] * self.has_cash + experts
        mix = self._baseline_mix(names)
        budgets = dict.fromkeys(range(self.has_cash, len(names)), 1.0)
        prior = [mix.get(name, 0.0) for name in names]
        return rules.Plan(names, prior, budgets, unit, resolution)

    def _baseline_mix(self, names: list[str]) -> dict[str, float]:
        baseline = self.settings.baseline
        if baseline in (CASH, UNIFORM) and baseline in self.settings.experts:
            fix = f'an expert is called {baseline!r} too; rename it, or write {{"{baseline}": 1}}'
            raise InvalidError("baseline", fix)
        if baseline == UNIFORM:
            return dict.fromkeys(names, 1 / len(names))
        return self._mix(baseline, names)

    def _mix(self, baseline: str | Mapping[str, float], names: Collection[str]) -> dict[str, float]:
        """One expert, or a mix of rounded weights, as weights that sum to 1."""
        mix = {baseline: 1.0} if isinstance(baseline, str) else baseline
        for name in mix.keys() - set(names):
            if name == CASH:
                raise InvalidError("baseline", f"a {self.settings.kind} session cannot hold cash")
            raise unknown_expert("baseline", name, names)
        total = math.fsum(mix.values())
        if abs(total - 1) > MIX_TOLERANCE:
            raise InvalidError("baseline", f"a mix's weights must sum to 1, not {total:g}")
        return {name: weight / total for name, weight in mix.items()}

    def _assemble(self) -> None:
        super()._assemble()
        self._places = {name: i for i, name in enumerate(self.state.names)}
        self._everyone = np.ones(len(self._places), dtype=bool)
        self._no_points = np.zeros((len(self._places), 0))
        self.in_baseline: Flags = column(self.model.experts, "prior") > 0

    def _awake(self, field: str, available: Iterable[str] | None) -> Flags:
        """Who takes part, which must include some of the baseline."""
        awake = self._available(field, available)
        if available is not None and not (awake & self.in_baseline).any():
            fix = "no part of the baseline is available, so there is nothing to keep the floor by"
            raise InvalidError(field, fix, code="baseline_unavailable")
        return awake

    def _available(self, field: str, available: Iterable[str] | None) -> Flags:
        if available is None:
            return self._everyone
        awake = np.zeros_like(self._everyone)
        for name in available:
            awake[self._place(field, name)] = True
        if not awake[self.has_cash :].any():
            raise InvalidError(field, "at least one expert must take part", code="none_available")
        awake[0] |= self.has_cash
        return awake

    def _place(self, field: str, name: str) -> int:
        if name not in self._places:
            raise unknown_expert(field, name, self._places)
        return self._places[name]

    def _payoffs(
        self,
        payoffs: Mapping[str, float] | None,
        names: list[str],
        awake: Flags,
        bounds: Range,
        clip: bool,
    ) -> Floats:
        """A payoff for each of `names`. Those who took no part get a harmless one."""
        if payoffs is None:
            raise InvalidError("payoffs", "report a payoff for each expert")
        for name in payoffs.keys() - self._places.keys():
            if name not in names:
                raise unknown_expert(f"payoffs.{name[:128]}", name, names)
        if self.has_cash and payoffs.get(CASH, 0) != 0:
            raise InvalidError("payoffs.cash", "cash always pays 0; leave it out")
        low, high = bounds
        values = [0.0] * self.has_cash
        for name, took_part in zip(
            names[len(values) :], awake.tolist()[len(values) :], strict=True
        ):
            value = payoffs.get(name) if took_part else low
            if value is None:
                fix = "this expert took part, so it needs a payoff"
                raise InvalidError(f"payoffs.{name}", fix, code="missing_expert")
            if not (clip or low <= value <= high):
                raise ranges.outside(f"payoffs.{name}", value, bounds)
            values.append(value)
        return np.array(values)

    def _weights(self, decision: Decision, base: list[float]) -> dict[str, Any]:
        weights, moved = decision.weights.tolist(), 0.0
        for weight, part in zip(weights, base, strict=True):
            if weight > part:
                moved += weight - part
        return {
            "weights": dict(zip(decision.names, weights, strict=True)),
            "confidence": min(moved, 1.0),
        }

    # The same for a batch, with a row for each round.

    def _awake_rows(self, rounds: Rounds) -> Flags:
        return rounds.stack(partial(self._awake, "available"), "available")

    def _payoff_rows(self, rounds: Rounds, awake: Flags, bounds: Range, clip: bool) -> Floats:
        payoffs = rounds.table("payoffs", self._places)
        require(not np.nan_to_num(payoffs[:, : self.has_cash]).any())
        payoffs[~awake], payoffs[:, : self.has_cash] = bounds[0], 0.0
        require(ranges.admits(payoffs[:, self.has_cash :], bounds, clip))
        return payoffs

    def _weight_columns(self, weights: Floats, bases: Floats) -> dict[str, Any]:
        moved = np.maximum(weights - bases, 0.0).cumsum(axis=1)[:, -1]  # in turn, as `_weights`
        return {"weights": Named(self.state.names, weights), "confidence": np.minimum(moved, 1.0)}

    # Experts that come and go.

    def add(self, name: str) -> None:
        """Add an expert, unless it is there. Its budget comes from the others'."""
        if name == CASH and self.has_cash:
            raise InvalidError("name", "'cash' is part of this session's baseline")
        if name in self._places:
            return
        check_new_name("name", name)
        model, count = self.model, len(self._places)
        if len(model.predictors):
            self._replant("predictors", *paper_tree.add(model.links, model.predictors, count))
        else:
            self._replant("cushions", *cushion_tree.add(model.links, model.cushions, count))
        for array in self.rows:
            rows = self.state.arrays[array]
            self.state.arrays[array] = np.insert(rows, count, np.zeros_like(rows[0]), axis=0)
        self._regroup([*self.state.names, name])

    def retire(self, name: str) -> None:
        """Retire an expert, if it is there. Open decisions that name it still settle."""
        if name not in self._places:
            return
        place = self._places[name]
        is_last = self.in_baseline[place] and self.in_baseline.sum() == 1
        if (is_last and self.needs_baseline) or place < self.has_cash:
            raise ConflictError(
                f"{name!r} is the baseline, which the floor is measured against; "
                "start a new session to change it",
                field="name",
                code="baseline_required",
            )
        if len(self.experts) == 1:
            raise ConflictError("a session needs an expert", field="name", code="last_expert")
        self._let_go(place)

    def rename(self, old: str, new: str) -> bool:
        """Nothing changes but the name. False if that has been done already."""
        done = [old, new] in (one[1:] for one in self.state.renames) and old not in self._places
        if (done or old == new) and new in self.experts:
            return False
        if old not in self.experts:
            raise unknown_expert("name", old, self.experts)
        check_new_name("name", new)
        if new in (CASH, UNIFORM, "baseline"):
            raise InvalidError("name", f"{new!r} has a meaning in settings; choose another name")
        if new in self._places:
            fix = f"the session still has an expert {new!r}; retire it, or choose another name"
            raise ConflictError(fix, field="name", code="name_taken")
        state, rename = self.state, renames.Rename(self.state.tally.decisions, old, new)
        settings = changes.overlaid(self.settings, renames.in_settings(self.settings, rename))
        type(self)(settings)  # for its checks
        state.names = [rename(name) for name in state.names]
        state.renames = [*state.renames[-max(KEPT_RENAMES, len(state.names)) :], list(rename)]
        self._adopt(settings, changes.differences(self.settings, settings)[1])
        state.history.note(self.progress()["rounds"], "rename", {"name": old}, {"name": new})
        return True

    def _let_go(self, place: int) -> None:
        """Drop an expert's row. A kind that holds it has a position to close first."""
        model, name = self.model, self.state.names[place]
        if len(model.predictors):
            self._replant("predictors", *paper_tree.remove(model.links, model.predictors, place))
        else:
            self._replant("cushions", *cushion_tree.remove(model.links, model.cushions, place))
        for array in self.rows:
            self.state.arrays[array] = np.delete(self.state.arrays[array], place, axis=0)
        self._regroup([other for other in self.state.names if other != name])

    def _replant(self, rule: str, links: Any, nodes: Any) -> None:
        self.state.arrays |= {"links": links, rule: nodes}

    def _regroup(self, names: list[str]) -> None:
        self.state.history.regroup([self._places.get(name, -1) for name in names])
        self.state.names = names
        self.state.tally.last_trade = 0  # an earlier position no longer fits these experts
        self._assemble()
