// A session's past, in charts.

const SAMPLES = 40;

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
    // The padding is for the last label, which is centred on the edge.
    frame: { padding: [12, 36, 0, 0], axes: [{ space: 80, size: 56, values: (_, ticks) => ticks.map(tick) }, valueAxis] },
    series: { label: "round", value: (_, round, _series, k) => round == null ? "" : `${number(round)}  ${clock(k, full)}` },
  };
}

// What a setting was in some round, from the changes made since.
function settingAt(round, name, { settings }, changes) {
  const next = changes.find((one) => one.type === "settings" && one.round > round && name in one.before);
  return next ? next.before[name] : settings[name];
}

function advantageChart({ points, floor, changes }, status) {
  const x = points.map((point) => point.round), along = overRounds(x, points.map((point) => point.time));
  const at = (round, name) => settingAt(round, name, status, changes);
  const floorAt = (round) => {
    const starts = [round, ...changes.map((one) => one.round).filter((one) => one > round)];
    const granted = starts.map((start, k) => (at(start, "loss_per_round") ?? 0) * ((starts[k + 1] ?? status.rounds) - start));
    return granted.reduce((sum, one) => sum + one, floor + status.max_loss - (at(round, "max_loss") ?? status.max_loss));
  };
  return chart("Advantage over the baseline", {
    ...along.frame,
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
    ...along.frame,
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
