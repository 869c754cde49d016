// One session, as the dashboard shows it.

const FIRST_ROWS = 8, SAMPLES = 40;

// Rounds along the x axis, each with the reader's own clock time where that is known.
function overRounds(rounds, times) {
  const known = times.filter((time) => time != null), span = known.at(-1) - known[0];
  const style = span > 3 * 86400 ? { month: "short", day: "numeric" }
    : { hour: "2-digit", minute: "2-digit", second: span < 600 ? "2-digit" : undefined, hourCycle: "h23" };
  const clock = (k, options) => times[k] == null ? "" : new Date(times[k] * 1000).toLocaleString("en", options);
  const tick = (round) => Number.isInteger(round)
    ? `${number(round)}\n${clock(rounds.findIndex((one) => one >= round), style)}` : "";
  const full = { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" };
  return {
    axis: { space: 80, size: 56, values: (_, ticks) => ticks.map(tick) },
    series: { label: "round", value: (_, round, _series, k) => round == null ? "" : `${number(round)}  ${clock(k, full)}` },
  };
}

function advantageChart({ points, floor }, { rounds, settings }) {
  const x = points.map((point) => point.round), along = overRounds(x, points.map((point) => point.time));
  const floorAt = (round) => floor + (settings.loss_per_round ?? 0) * (rounds - round);
  return chart("Advantage over the baseline", {
    axes: [along.axis, valueAxis],
    series: [along.series, line("advantage", GREEN), line("floor", RED, { dash: [6, 4] })],
  }, [x, points.map((point) => point.advantage), x.map(floorAt)]);
}

// With context each sample is one visitor's weights, so only a mean of several says anything.
function weightsChart({ weight_rounds: rounds, weight_times: times, weights }, { features }) {
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const ranked = Object.entries(weights).sort((a, b) => total(b[1]) - total(a[1]));
  const shown = ranked.slice(0, COLOURS.length), rest = ranked.slice(COLOURS.length);
  const series = shown.map(([name], k) => line(name, COLOURS[k], { width: 1.5 }));
  const data = shown.map(([, values]) => values);
  if (rest.length) {
    series.push(line(`${rest.length} more`, GREY, { width: 1.5 }));
    data.push(rounds.map((_, t) => total(rest.map(([, values]) => values[t]))));
  }
  const smoothed = (values) => values.map((_, t) => {
    const near = values.slice(Math.max(0, t - SAMPLES + 1), t + 1);
    return total(near) / near.length;
  });
  const along = overRounds(rounds, times);
  return chart(features ? `Weights, as means of the last ${SAMPLES} sampled decisions` : "Weights", {
    axes: [along.axis, valueAxis],
    scales: { x: { time: false }, y: { range: [0, 1] } },
    series: [along.series, ...series],
  }, [rounds, ...(features ? data.map(smoothed) : data)]);
}

// A chart with a name, not a number, under each of its few columns.
function byName(title, names, series, data, y, ...more) {
  const short = (name) => name.length > 13 ? `${name.slice(0, 12)}…` : name;
  const places = names.map((_, k) => k);
  return chart(title, {
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, range: [-0.5, names.length - 0.5] }, y },
    axes: [{ splits: places, values: names.map(short), grid: { show: false } }, valueAxis],
    series: [{}, ...series],
  }, [places, ...data], ...more);
}

function regretChart({ regret, regret_bounds: bounds }) {
  const ranked = Object.entries(regret).sort((a, b) => b[1] - a[1]), top = ranked.slice(0, 5);
  const rows = ranked.map(([name, value]) => bounds ? [name, value, bounds[name]] : [name, value]);
  return byName("Regret to each expert (above 0: it did better than the session)", top.map(([name]) => name),
    [line("regret", GREEN, { fill: GREEN, width: 0, paths: uPlot.paths.bars({ size: [0.6, 80] }) })],
    [top.map(([, value]) => value)],
    { range: (_, low, high) => uPlot.rangeNum(Math.min(low, 0), Math.max(high, 0), 0.1, true) },
    el("details", {}, el("summary", {}, `All ${ranked.length}`), table(["expert", "regret", ...(bounds ? ["bound"] : [])], rows)));
}

// Arms are ranked by the low end of their intervals, so that a lucky few draws do not come first.
function armPanels({ arms }) {
  const ranked = Object.entries(arms).sort((a, b) => b[1].low - a[1].low), top = ranked.slice(0, 6);
  const part = (key) => top.map(([, arm]) => arm[key]);
  const bars = uPlot.paths.bars({ size: [0.25, 24], disp: { y0: { unit: 1, values: () => part("low") }, y1: { unit: 1, values: () => part("high") } } });
  const none = () => null;
  return [
    byName("Mean reward of the leading arms, with 95% intervals", top.map(([name]) => name), [
      line("low", GREEN, { paths: none }),
      line("high", GREEN, { fill: `${GREEN}44`, width: 0, paths: bars }),
      line("mean", GREEN, { paths: none, points: { show: true, size: 8, fill: GREEN } }),
    ], [part("low"), part("high"), part("mean")], {}),
    panel("Arms", foldedTable(["arm", "count", "mean", "95% interval"], ranked.map(([name, arm]) =>
      [name, arm.count, arm.mean, `${number(arm.low)} to ${number(arm.high)}`]), FIRST_ROWS)),
  ];
}

function featuresPanel({ features }) {
  const told = (own) => Object.entries(own).sort((a, b) => b[1] - a[1])
    .map(([name, size]) => `${name} ±${number(Number(size.toPrecision(2)))}`);
  const largest = (own) => Math.max(0, ...Object.values(own));
  const ranked = Object.entries(features).sort((a, b) => largest(b[1]) - largest(a[1]));
  return panel("Features that matter for each arm",
    foldedTable(["arm", "how far each moves its predicted reward"],
      ranked.map(([arm, own]) => [arm, told(own).join(", ") || "none that is clear yet"]), FIRST_ROWS),
    el("p", {}, "An arm's mean is over the people that it was chosen for, so the means do not rank the arms."));
}

function sessionView({ status, history, tree }) {
  const baseline = Object.keys(status.baseline), interval = status.advantage_interval;
  const against = baseline.length > 1 ? `a mix of ${baseline.length}` : baseline[0] ?? "the baseline sent with each decision";
  const isPortfolio = status.kind === "portfolio";
  const reserve = status.settings.reserve === "measured" ? ", with a measured reserve" : "";
  return [
    el("p", {}, `Kind ${status.kind}, rule ${status.rule}, against ${against}${reserve}.`),
    status.advice ? el("p", { className: "warning" }, status.advice) : "",
    figures({
      ...isPortfolio ? portfolioFigures(status) : {
        "Advantage": status.advantage,
        "Its 95% interval": interval && interval.map(number).join(" to "),
        "Lowest": status.lowest_advantage,
        "Floor": status.floor,
      },
      "Room left": status.room,
      "Rounds": status.rounds,
      "Open decisions": status.open_decisions,
      "At risk in them": status.open_decisions ? status.at_risk : null,
      "Guard": status.guard_held ? "holding back" : "idle",
      "Fees": status.fees || null,
      "Expired": status.expired_decisions || null,
      "Clipped values": status.clipped || null,
      "Unclipped advantage": status.clipped ? status.unclipped_advantage : null,
      "Whole bets earned": status.realised_advantage,
    }),
    el("div", { className: "panels" }, (isPortfolio ? wealthChart : advantageChart)(history, status), weightsChart(history, status),
      ...status.arms ? armPanels(status) : [regretChart(status)], status.features ? featuresPanel(status) : ""),
    el("div", { className: "panels" }, treeTable(tree)),
  ];
}
