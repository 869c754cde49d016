"""Checking a page's candidates and its rewards. A refusal names a position, never an id."""

from collections.abc import Mapping, Sequence

from hedgerow.errors import InvalidError
from hedgerow.kinds.ranking.messages import RankingOffer, RankingRound, RankingSettings
from hedgerow.sessions import ranges


def places_of(offer: RankingOffer) -> dict[str, int]:
    """Each candidate's place in the caller's order."""
    places: dict[str, int] = {}
    for place, item in enumerate(offer.items):
        if (first := places.setdefault(item["id"], place)) != place:
            fix = f"items.{first} has the same id; send each candidate once"
            raise InvalidError(f"items.{place}.id", fix, code="duplicate_item")
    if offer.slots > len(places):
        fix = f"there are only {len(places):,} items; send more, or ask for no more slots than that"
        raise InvalidError("slots", fix)
    return places


def logged(round_: RankingRound, places: Mapping[str, int]) -> list[int]:
    """The places of the items that a log's page showed."""
    if round_.ranking is None:
        return list(range(round_.slots))
    page: list[int] = []
    for k, item in enumerate(round_.ranking):
        if item not in places or places[item] in page:
            raise InvalidError(f"ranking.{k}", "a page shows different ids, each among its items")
        page.append(places[item])
    if "slots" in round_.model_fields_set and round_.slots != len(page):
        raise InvalidError(
            "slots", f"its ranking has {len(page)}; make them agree, or leave it out"
        )
    return page


def rewards_at(
    settings: RankingSettings,
    found: Sequence[int | None],
    rewards: Mapping[str, float],
    count: int,
    among: str = "that was shown",
) -> list[float]:
    """A reward for each of `count` places. `found` has the place of each id in `rewards`."""
    paid = [settings.silence] * count
    for k, (place, reward) in enumerate(zip(found, rewards.values(), strict=True)):
        if place is None:
            raise InvalidError(
                "rewards",
                f"id {k + 1} of its {len(found)} is of no item {among}; leave it out, or report it "
                "to the decision that showed it",
                code="item_not_shown",
            )
        paid[place] = ranges.admit("rewards", reward, settings.payoff_range, settings.clip)
    return paid
