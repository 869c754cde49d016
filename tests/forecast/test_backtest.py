"""Hubs' tables and cross-validation: each is played as a live session would have met it."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from hedgerow.backtest import backtest
from hedgerow.cli import main
from tests.forecast.tables import CV, HUB, LEVELS, TRUTH, WEEK, WIDE
from tests.support.local import Local

LIMITS = {"baseline": "hub", "max_loss": 30}


def command(folder, *tables, flags=("--baseline", "hub", "--max-loss", "30")):
    paths = [folder / f"{k}.csv" for k in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        table.to_csv(path, index=False)
    return CliRunner().invoke(main, ["backtest", *map(str, [*paths, *flags])])


@pytest.fixture(scope="module")
def played():
    return backtest(WIDE, **LIMITS)


def test_a_hub_is_played_as_a_live_session_would_be(played):
    """`wide` has gaps, and sits out some weeks. Outcomes are known after their date."""
    experts, columns = ["hub", "sharp", "wide"], [f"q{level}" for level in LEVELS]
    local = Local(kind="forecast", experts=experts, loss="pinball", quantiles=LEVELS, **LIMITS)
    waiting, blends = {}, {}

    def report_before(day):
        for key in sorted(key for key in waiting if key[0] < day):
            answer, outcome = waiting.pop(key)
            local.report(answer, outcome=outcome)

    for (origin, target), rows in WIDE.groupby(["origin", "target_date"]):
        report_before(origin)
        frames = {name: one.set_index("state") for name, one in rows.groupby("model")}
        base = frames["hub"]
        filled = {name: one.combine_first(base).loc[base.index] for name, one in frames.items()}
        answer = local.decide(
            forecasts={k: one[columns].values.tolist() for k, one in filled.items()}
        )
        waiting[target, origin] = answer, base.outcome.tolist()
        blends[target, origin] = answer["forecast"]
    report_before(pd.Timestamp.max)

    live = np.concatenate([blends[key] for key in sorted(blends)])
    assert played.answers["forecast"] == pytest.approx(live)
    for name in ("advantage", "lowest_advantage", "rounds", "held_decisions", "regret"):
        assert played.status[name] == pytest.approx(local.status[name])
    assert played.status["held_decisions"] > 0
    assert played.advantage[-1] == played.status["advantage"] > 0


def test_loss_and_coverage_by_horizon(played):
    base = WIDE[WIDE.model == "hub"].sort_values(["target_date", "origin", "state"])
    both = {"hedgerow": played.answers["forecast"], "baseline": base.filter(like="q0").values}
    for whose, values in both.items():
        misses = base.outcome.values[:, None] - values
        losses = np.maximum(misses * LEVELS, misses * np.subtract(LEVELS, 1)).mean(axis=1)
        inside = (misses[:, 0] >= 0) & (misses[:, -1] <= 0)
        assert played.statistics[whose]["pinball"] == pytest.approx(losses.mean())
        assert played.statistics["coverage"]["80% interval"][whose] == pytest.approx(inside.mean())
        for step in (1, 2, 3):
            found, here = played.statistics["horizons"][str(step)], base.horizon == step
            assert found[whose] == pytest.approx(losses[here].mean())
            assert found["coverage"]["80% interval"][whose] == pytest.approx(inside[here].mean())
    scores = played.statistics
    assert scores["best_fixed_mix"]["pinball"] < scores["experts"]["sharp"]["pinball"]
    assert "Loss by horizon" in str(played)


def _older():
    """Teams date their own files, and one sends a week's forecasts twice."""
    ahead = HUB.horizon.astype(str) + " wk ahead inc hosp"
    early = (HUB.model_id == "sharp").astype(int) * pd.Timedelta(days=1)
    names = {"output_type": "type", "output_type_id": "quantile", "model_id": "model"}
    table = HUB.assign(target=ahead, forecast_date=HUB.reference_date - early).rename(columns=names)
    table = table.drop(columns=["reference_date", "horizon"])
    replaced = table[:5].assign(forecast_date=table.forecast_date[0] - 2 * early.max(), value=0)
    return pd.concat([table, replaced])


OTHERS = HUB[:4].assign(output_type="pmf", output_type_id="large_increase", value=0.2)
PEAKS = HUB[:5].assign(target="peak", horizon=np.nan, target_end_date=pd.NaT)
SCORED = {"reference_date": "forecast_date", "output_type_id": "quantile_level"}
SPELLINGS = {
    "hubverse": (HUB,),
    "with other types and targets": (pd.concat([HUB, OTHERS, PEAKS]),),
    "with names of teams and places": (
        HUB.assign(team=HUB.model_id + "s", name="in " + HUB.location),
    ),
    "places and rows by number": (
        HUB.assign(id=HUB.index, fips=HUB.location.replace("US", "99")).drop(columns="location"),
    ),
    "with no horizon": (HUB.drop(columns="horizon"),),
    "scoringutils": (
        HUB.drop(columns="output_type").rename(columns=SCORED | {"value": "predicted"}),
    ),
    "days first": (
        HUB.assign(**{k: HUB[k].dt.strftime("%d/%m/%Y") for k in HUB.filter(like="date")}),
    ),
    "an older hub": (_older(),),
    "outcomes apart": (HUB.drop(columns="observed"), TRUTH),
    "outcomes whose codes lost a zero": (
        HUB.drop(columns="observed"),
        TRUTH.assign(location=TRUTH.location.str.lstrip("0")),
    ),
    "a spreadsheet's dates": (
        HUB.assign(
            **{k: (HUB[k] - pd.Timestamp(1899, 12, 30)).dt.days for k in HUB.filter(like="date")}
        ),
    ),
    "outcomes first": (TRUTH, HUB.drop(columns="observed")),
    "an older hub's outcomes": (_older().drop(columns="observed"), TRUTH),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_hub_gives_one_result(played, spelling, tmp_path):
    flags = "--baseline", "hub", "--max-loss", "30", "--json"
    result = command(tmp_path, *SPELLINGS[spelling], flags=flags)
    assert result.exit_code == 0, result.stderr
    status = json.loads(result.stdout)
    assert (status["rounds"], status["settings"]["quantiles"]) == (played.status["rounds"], LEVELS)
    assert status["regret"] == pytest.approx(played.status["regret"])


NOWCASTS = HUB.assign(reference_date=HUB.reference_date + 2 * WEEK)


@pytest.mark.parametrize(
    ("table", "made", "target", "outcome", "lag"),
    [
        (CV, "cutoff", "ds", "y", pd.Timedelta(0)),
        (HUB, "reference_date", "target_end_date", "observed", WEEK),
        (NOWCASTS, "reference_date", "target_end_date", "observed", 2 * WEEK),
    ],
    ids=["cross-validation", "hub", "nowcasts"],
)
def test_an_outcome_changes_decisions_from_when_it_is_known(table, made, target, outcome, lag):
    """At a cutoff on its date, after that date at a hub, and never while it is being forecast."""
    day = sorted(set(table[target]))[6]
    changed = table.assign(**{outcome: table[outcome] + 40 * (table[target] == day)})
    one, other = (
        backtest(t, baseline="hub", max_loss=1e3, loss="absolute") for t in (table, changed)
    )
    moved = one.answers["forecast"] != other.answers["forecast"]
    assert pd.to_datetime(one.answers["origin"][moved]).min() == day + lag


def test_every_window_of_a_cross_validation_is_played():
    result = backtest(CV, **LIMITS)
    assert (result.status["rounds"], list(result.series)) == (len(CV), ["01", "06", "US"])
    assert result.status["experts"] == ["hub", "sharp"]
    assert any("loss='pinball'" in note for note in result.notes)
    for step, errors in (CV.hub - CV.y).groupby((CV.ds - CV.cutoff) // WEEK):
        found = result.statistics["horizons"][str(step)]["baseline"]
        assert found == pytest.approx(np.sqrt((errors**2).mean()))


@pytest.mark.parametrize("days", [1, 2])
def test_the_hours_that_pass_between_two_cutoffs_are_one_decision(days):
    rng, hours = np.random.default_rng(0), np.arange(24 * days)
    y, made = rng.normal(size=24 * 12), np.arange(0, 240, 24).repeat(len(hours))
    table = pd.DataFrame({"cutoff": made - 1, "ds": made + np.tile(hours, 10)})
    table = table.assign(y=y[table.ds], hub=1.0, other=y[table.ds] + rng.normal(size=len(made)))
    settings = LIMITS | {"loss": "absolute"}
    local, waiting = Local(kind="forecast", experts=["hub", "other"], **settings), {}
    for day in range(10 + days):
        for answer, outcome in waiting.pop(day - 1, []):
            local.report(answer, outcome=outcome)
        for target, rows in table[made == 24 * day].groupby(table.ds // 24):
            answer = local.decide(forecasts=rows[["hub", "other"]].to_dict("list"))
            waiting.setdefault(target, []).append((answer, rows.y.tolist()))
    result = backtest(table.sample(frac=1, random_state=0), **settings)
    assert result.status["rounds"] == 10 * days
    assert result.advantage[-1] == pytest.approx(local.status["advantage"])


@pytest.mark.parametrize("middle", ["", "-median"])
def test_nixtlas_intervals_are_quantiles_under_pinball_loss(middle):
    table = CV.rename(columns={name: name + middle for name in ("hub", "sharp")})
    result = backtest(table, loss="pinball", **LIMITS)
    hub = backtest(HUB, experts=["hub", "sharp"], series_column="location", **LIMITS)
    assert result.status["settings"]["quantiles"] == LEVELS
    for found in ("baseline", "hedgerow"):
        assert result.statistics[found]["rounds"] == len(CV)
    assert result.statistics["baseline"] == pytest.approx(hub.statistics["baseline"])
    assert result.statistics["coverage"]["50% interval"]["baseline"] == pytest.approx(
        CV.y.between(CV["hub-lo-50"], CV["hub-hi-50"]).mean()
    )


def test_some_quantiles_or_the_median_may_be_chosen():
    base = WIDE[WIDE.model == "hub"]
    some = backtest(HUB, quantiles=[0.1, 0.9], **LIMITS)
    assert some.answers["forecast"].shape == (len(base), 2)
    one = backtest(HUB, quantile=0.9, **LIMITS).statistics
    covered = one["coverage"]["up to the 0.9 quantile"]["baseline"]
    assert covered == pytest.approx((base.outcome <= base["q0.9"]).mean())
    median = backtest(HUB, loss="absolute", **LIMITS).statistics
    assert median["baseline"]["mae"] == pytest.approx((base["q0.5"] - base.outcome).abs().mean())


def test_decisions_have_a_row_for_each_number(played, tmp_path):
    flags = "--baseline", "hub", "--max-loss", "30", "--decisions", tmp_path / "out.csv"
    assert command(tmp_path, WIDE, flags=flags).exit_code == 0
    written = pd.read_csv(tmp_path / "out.csv", dtype={"key": str})
    assert written.iloc[1, :4].tolist() == ["2024-01-13", "2024-01-06", 1, "06"]
    assert written["forecast:0.9"].values == pytest.approx(played.answers["forecast"][:, -1])


def test_what_had_to_be_assumed_is_said(played):
    crossed = WIDE.copy()
    crossed.loc[0, ["q0.1", "q0.9"]] = WIDE.loc[0, ["q0.9", "q0.1"]].values
    with pytest.warns(UserWarning, match="Quantiles cross in 1 forecast by 'hub'"):
        assert backtest(crossed, **LIMITS).status == played.status
    with pytest.warns(UserWarning, match="'US' and 'us' were played as two"):
        backtest(WIDE.assign(state=WIDE.state.mask(WIDE.index == 9, "us")), **LIMITS)
    with pytest.warns(UserWarning, match="No outcome was known"):
        backtest(CV[CV.cutoff == CV.cutoff[0]], **LIMITS)
    late = HUB.target_end_date == HUB.target_end_date.max()
    result = backtest(HUB.assign(observed=HUB.observed.mask(late)), **LIMITS)
    assert result.read["skipped"] == {"with no outcome": late.sum()}


@pytest.mark.parametrize(
    ("table", "settings", "said"),
    [
        (HUB.drop(columns="observed"), {}, "with no outcome; add a column"),
        (HUB.drop(columns="model_id"), {}, "add model_id"),
        (HUB.drop(columns="target_end_date"), {}, "add target_end_date"),
        (HUB.assign(output_type="sample"), {}, "it has 'sample', but only"),
        (HUB.assign(output_type_id=100 * HUB.output_type_id), {}, "between 0 and 1"),
        (HUB, {"quantiles": [0.2, 0.5]}, "no 0.2 quantile; pass .*0.1, 0.25"),
        (HUB, {"baseline": "hubs"}, "did you mean 'hub'"),
        (pd.concat([HUB, HUB[2:3].assign(value=1)]), {}, "row 2 has another value"),
        (HUB.assign(observed=HUB.observed + (HUB.index == 1)), {}, "another outcome"),
        (CV.assign(cutoff=CV.cutoff.astype(str).mask(CV.index == 70, "soon")), {}, "'soon' is no"),
        (CV.assign(cutoff=CV.ds, ds=CV.cutoff), {}, "come before 'cutoff'"),
        (CV.drop(columns="cutoff")[:1], {"quantiles": LEVELS}, "cross-validation with intervals"),
    ],
    ids=range(12),
)
def test_refusals(table, settings, said):
    with pytest.raises(ValueError, match=said):
        backtest(table, **LIMITS | settings)
