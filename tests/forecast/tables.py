"""One made-up season of forecasts, as hubs and as Nixtla's libraries write them."""

from itertools import product

import numpy as np
import pandas as pd

LEVELS, NORMAL = [0.1, 0.25, 0.5, 0.75, 0.9], np.array([-1.28, -0.67, 0, 0.67, 1.28])
WEEK, FIRST = pd.Timedelta(days=7), pd.Timestamp("2024-01-06")
PLACES = {"01": 1, "06": 2, "US": 5}
MODELS = {"hub": (4, 1), "sharp": (0, 2), "wide": (-2, 5)}  # bias and spread


def _rows():
    rng = np.random.default_rng(0)
    season = {place: size * (30 + 20 * np.sin(np.arange(16) / 3)) for place, size in PLACES.items()}
    truth = {place: (one + rng.normal(0, 2, 16)).round() for place, one in season.items()}
    for week, step, place, model in product(range(12), (1, 2, 3), PLACES, MODELS):
        if model == "wide" and (week in (3, 4) or (week > 8 and place == "06")):
            continue
        (bias, spread), origin = MODELS[model], FIRST + week * WEEK
        values = season[place][week + step] + step * (rng.normal(bias) + spread * NORMAL)
        task = origin, place, step, origin + step * WEEK
        yield *task, model, truth[place][week + step], *values.round(2)


_COLUMNS = ["origin", "state", "horizon", "target_date", "model", "outcome"]
WIDE = pd.DataFrame(_rows(), columns=[*_COLUMNS, *(f"q{level}" for level in LEVELS)])

_NAMES = ["reference_date", "location", "horizon", "target_end_date", "model_id", "observed"]
HUB = (
    WIDE.set_axis([*_NAMES, *LEVELS], axis=1)
    .melt(_NAMES, var_name="output_type_id", ignore_index=False)
    .sort_index(kind="stable")
    .reset_index(drop=True)
    .astype({"output_type_id": float})
    .assign(target="wk inc hosp", output_type="quantile")
)
TRUTH = HUB[["target_end_date", "location", "observed"]].drop_duplicates()
TRUTH = TRUTH.set_axis(["date", "location", "value"], axis=1).assign(weekly_rate=0.5)

_SUFFIXES = dict(zip(LEVELS, ["-lo-80", "-lo-50", "", "-hi-50", "-hi-80"], strict=True))
_TWO = HUB[HUB.model_id != "wide"]
CV = (
    _TWO.assign(column=_TWO.model_id + _TWO.output_type_id.map(_SUFFIXES))
    .pivot_table("value", ["location", "target_end_date", "reference_date", "observed"], "column")
    .rename_axis(index=["unique_id", "ds", "cutoff", "y"], columns=None)
    .reset_index()
)
