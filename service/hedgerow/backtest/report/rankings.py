"""What a log of pages shows and what it cannot, in words and rounded tables."""

import math

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.ope.estimates import FEW_REWARDS, SAME
from hedgerow.backtest.options import counted
from hedgerow.backtest.report.figures import Section, Status, Told
from hedgerow.backtest.report.log_summary import in_units, interval, share

MOST_PREFERENCES = 10  # in the terminal
_CALLED = {"rank": "a high place in your order", "score": "your score", "id": "the item's id"}
_WAY = (
    "To measure a lift, run a session live behind its floor, or show some pages at random and log "
    "their candidates and probabilities."
)


def _no_lift(status: Status, found: Statistics) -> str:
    why = (
        "it only ever showed your own order. It says nothing of items in other places, and the "
        "top places draw clicks whatever is in them"
    )
    if status["design"] == "unlisted":
        why = "its probabilities need each page's other candidates, and the shown items' positions"
    elif found["reordered"]:
        why = "some pages differ from your own order, but it does not say with what probability"
    return f"This log cannot show a lift: {why}."


def _gain(status: Status, against: str) -> str:
    found, shown = status["estimates"], in_units(status)
    if found["miscounted"]:
        return (
            "Do not trust these estimates: some choices are far more common than their "
            "probabilities allow. Check those, and that no feature tells what was shown."
        )
    gain, base, ends = found["gain"], found["baseline"]["mean"], interval(found["gain"], shown, "+")
    whose = "the live session's learned pages" if status["design"] == "own" else "the learned page"
    if found["enough_data"] and gain["low"] * gain["high"] > 0:
        size = shown(abs(gain["mean"])).replace("%", " percentage points")
        lift = f", a lift of about {share(gain['mean'] / base, '+')}" if base > 0 else ""
        text = (
            f"For each item shown, {whose} would have earned {size} "
            f"{'more' if gain['low'] > 0 else 'less'} than {against} "
            f"(95% interval {ends.replace('%', '')}){lift}."
        )
    elif found["enough_data"] and max(gain["high"], -gain["low"]) < SAME * base:
        text = f"{whose.capitalize()} would have earned about the same as {against} ({ends})."
    else:
        text = (
            f"There is not enough data to tell whether {whose} would beat {against}: the gain for "
            f"each item shown could be anything from {ends}."
        )
    if (unseen := max(found[name]["unseen"] for name in ("learned", "baseline"))) >= 0.005:
        text += (
            f" About {unseen:.0%} of the choices compared are ones that the log never or hardly "
            "ever makes, and the interval allows them any reward."
        )
    if status["design"] in ("uniform", "places"):
        text += " This takes an item's reward to depend on its place, and not on its neighbours."
    return text


def _prediction(status: Status, found: Statistics) -> str:
    saved, blind = status["log_loss_saved"], "rank, position and context alone"
    if found["rewarded"] < FEW_REWARDS:
        return f"With {counted(found['rewarded'], 'reward')}, the model cannot be judged."
    if saved["low"] <= 0:
        return f"The model predicted rewards no better than {blind}, so far as this log shows."
    return (
        f"The model predicted rewards better than {blind}: its log loss was "
        f"{share(saved['mean'])} lower ({interval(saved, share)})."
    ) + " That shows something to learn, and is no lift." * (not status["estimates"])


def _preferences(status: Status) -> Section:
    def odds(size: float, sign: str) -> str:
        return f"{math.expm1(size):{sign}.0%}" if size else ""

    rows = [["", "with one standard deviation more", "varies by"]]
    for name, one in sorted(
        status["preferences"].items(), key=lambda item: -math.hypot(*item[1].values())
    ):
        spread = "±" * bool(one["spread"]) + odds(one["spread"], "")
        rows.append(
            [_CALLED.get(name, name.removeprefix("features.")), odds(one["effect"], "+"), spread]
        )
    rows += [["nothing is clear yet", "", ""]] * (len(rows) == 1)
    return Section("What the model prefers, in the odds of a reward", rows, MOST_PREFERENCES)


def tell(status: Status, found: Statistics) -> Told:
    estimates, shown = status["estimates"], in_units(status)
    against = "your own order" if "caller" in status["baseline"] else "the logged pages"
    sentences = [
        _gain(status, against) if estimates else _no_lift(status, found),
        _prediction(status, found),
    ]
    tiles = {
        "Pages": f"{status['rounds']:,}",
        "With a reward": f"{found['rewarded']:,}\nof {found['items']:,} items shown",
    }
    saved, sections = status["log_loss_saved"], [_preferences(status)]
    tiles["Log loss saved"] = f"{share(saved['mean'])}\n{interval(saved, share)}"
    rows = [["", ""], [f"pages that differ from {against}", share(status["differing_pages"])]]
    if found["has_unshown"]:
        rows.append(["its items that the logged page did not show", share(status["unseen_items"])])
    else:
        sentences.append("The log lists only shown items, so the model could only reorder them.")
    sections.append(Section("The learned page, with no floor to hold it back", rows))
    if not estimates:
        return Told(" ".join([*sentences, _WAY]), {"Lift": "unknown"} | tiles, sections)
    rows = [["", "reward per item shown", "95% interval", "effective sample size"]]
    for name, one in ("the learned page", estimates["learned"]), (against, estimates["baseline"]):
        rows.append(
            [name, shown(one["mean"]), interval(one, shown), f"{one['effective_sample_size']:,.0f}"]
        )
    gain = f"{shown(estimates['gain']['mean'], '+')}\n{interval(estimates['gain'], shown, '+')}"
    gain = gain.replace("%", " points", 1).replace("%", "")
    tiles = {"Gain per item shown": gain if estimates["enough_data"] else "not enough data"} | tiles
    return Told(" ".join(sentences), tiles, [Section("What each page earns", rows), *sections])
