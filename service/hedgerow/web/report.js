// The backtest's report, from the data embedded in the page: the result first, then how it came about.

const data = JSON.parse(document.getElementById("data").textContent);
const LONG_TABLE = 12;

const percent = (value) => value == null ? "" : `${compact(100 * value)}%`;
const compact = (value) => Math.abs(value) >= 1e6 && Math.abs(value) < 1e15
  ? value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 }) : number(value);
const moment = (seconds) =>
  seconds == null ? "" : new Date(seconds * 1000).toISOString().slice(0, 19).replace("T00:00:00", "").replace("T", " ");

// Dates are shown as the table had them, whatever the reader's time zone.
function dateAxis() {
  const tick = (seconds, step) => {
    const text = moment(seconds), DAY = 86400;
    return step >= 360 * DAY ? text.slice(0, 4) : step >= 28 * DAY ? text.slice(0, 7) : text.replace(" ", "\n");
  };
  return { space: 85, values: (_, ticks, _axis, _space, step) => ticks.map((one) => tick(one, step)) };
}

// `lines` are [label, colour, values, style].
function overTime(title, series, lines, { format = compact, y = {}, axis = {}, bands = [] } = {}) {
  const points = { show: series.x.length < 3 };
  return chart(title, {
    padding: [12, 36, 0, 0],
    bands,
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
    scales: { x: { time: series.dated }, y },
    axes: [
      series.dated ? dateAxis() : roundAxis,
      { ...valueAxis, values: (_, ticks) => ticks.map(format), ...axis },
    ],
    series: [
      series.dated ? { label: "date", value: (_, seconds) => moment(seconds) } : { label: "round" },
      ...lines.map(([label, colour, , style]) =>
        line(label, colour, { width: 1.5, points, value: (_, value) => format(value), ...style })),
    ],
  }, [series.x, ...lines.map(([, , values]) => values)]);
}

const down = (values) => values.map((value) => -value || 0);
const FALLS = { format: percent, y: { range: (_, least) => [Math.min(least * 1.05, -1e-4), 0] } };

function resultCharts(series) {
  const pair = (own, baseline, style) => [["baseline", GREY, baseline], ["Hedgerow", GREEN, own, { width: 2, ...style }]];
  if (series.wealth) {
    const all = [...series.wealth, ...series.baseline_wealth], low = Math.min(...all), high = Math.max(...all);
    // Ticks at equal ratios, rounded, since a fund's wealth may span no power of ten.
    const digits = Math.max(2, 2 - Math.floor(Math.log10(high / low - 1 || 1)));
    const splits = () => [...new Set([0, 1, 2, 3, 4].map((k) => +(low * (high / low) ** (k / 4)).toPrecision(digits)))];
    const isLog = low > 1e-20 && high < 1e20 && high > 1.001 * low, margin = (high / low) ** 0.06;
    const scale = { y: { distr: 3, range: () => [low / margin, high * margin] }, axis: { splits, filter: (_, ticks) => ticks } };
    return [
      overTime(`Wealth, from 1${isLog ? " (log scale)" : ""}`, series, pair(series.wealth, series.baseline_wealth), isLog ? scale : {}),
      overTime("Drawdown from its own peak", series,
        pair(down(series.drawdown), down(series.baseline_drawdown), { width: 1.5, fill: `${GREEN}22` }),
        FALLS),
    ];
  }
  if (series.differing) {
    return [
      overTime("Log loss saved, beside rank, position and context alone", series, [["in all", GREEN, series.saved]]),
      overTime("Share of learned pages that differ, so far", series, [["differ", GREEN, series.differing]], { format: percent, y: { range: [0, 1] } }),
    ];
  }
  if (series.fans.length) return [fanChart(series)];
  if (series.outcome) {
    return [overTime("Forecast against outcome", series, [
      ["baseline", "#bbb", series.baseline, { width: 1 }],
      ["outcome", COLOURS[1], series.outcome],
      ["Hedgerow", GREEN, series.blend],
    ])];
  }
  return series.total ? [overTime("Sum of payoffs", series, pair(series.total, series.baseline_total))] : [];
}

// Each weight is drawn on top of those before it, and the legend tells its own size.
function stackedWeights(series) {
  const { x, lines, rounds } = series.weights;
  let below = x.map(() => 0);
  const layers = lines.map(([name, values], k) => {
    const colour = COLOURS[k] ?? GREY, value = (_, top, _series, at) => percent(values[at]);
    below = below.map((sum, at) => sum + values[at]);
    return [name, colour, below, { fill: colour, width: 0.5, value }];
  });
  const title = rounds > 1 ? `Weights, as means of about ${number(rounds)} rounds` : "Weights";
  return overTime(title, { ...series, x }, layers.reverse(), { format: percent, y: { range: [0, 1] } });
}

function methodCharts(series) {
  const limit = (label, values) => [label, RED, values, { dash: [6, 4] }];
  const isFund = "relative_drawdown" in series, edge = { width: 0.5 };
  const band = series.band_low ? [["95% high", GREY, series.band_high, edge], ["95% low", GREY, series.band_low, edge]] : [];
  if (!series.advantage) return [];  // a log of pages that cannot show one
  return [
    overTime(`${band.length ? "Estimated advantage" : "Advantage"} over the baseline, in ${data.units}`, series, [
      ...band,
      ["advantage", GREEN, series.advantage, { width: 2 }],
      ...series.differing ? [] : [limit("floor", series.floor)],
    ], { format: isFund ? percent : compact, bands: band.length ? [{ series: [1, 2], fill: `${GREEN}22` }] : [] }),
    data.max_drawdown ? overTime("Drawdown against the baseline", series,
      [["drawdown", GREEN, down(series.relative_drawdown)], limit("limit", series.x.map(() => -data.max_drawdown))],
      FALLS) : "",
    series.differing ? "" : stackedWeights(series),
  ];
}

// A figure's second line, such as its interval, is set smaller.
function tiles(values) {
  const lines = ([name, text]) => [name, el("span", {}, ...text.split("\n").map((line, k) => k ? el("small", { style: "display: block; font-size: 13px; color: var(--faint)" }, line) : line))];
  return figures(Object.fromEntries(Object.entries(values).map(lines)));
}

// A long, narrow table is set in columns.
function inColumns(title, headings, rows) {
  const size = Math.ceil(rows.length / 4), starts = [0, 1, 2, 3].map((k) => k * size);
  const parts = starts.map((start) => table(headings, rows.slice(start, start + size)));
  return Object.assign(panel(title, el("div", { className: "columns" }, ...parts)), { className: "long" });
}

// On a phone, each cell of a wide table stands under its own heading.
function labelled(whole, headings) {
  for (const cell of whole.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
  return whole;
}

// A long table folds, so that it hides nothing below it and none of its rows is cut through.
function section({ title, rows: [headings, ...rows], most }) {
  if (!most && headings.length <= 3 && rows.length > LONG_TABLE) return inColumns(title, headings, rows);
  const shown = most && rows.length > LONG_TABLE + 2 ? LONG_TABLE : rows.length;
  const draw = (count) => labelled(table(headings, rows.slice(0, count)), headings);
  const whole = panel(title, draw(shown));
  whole.classList.toggle("wide", headings.length > 3);
  whole.classList.toggle("headless", !headings.some(Boolean));
  if (shown < rows.length) {
    const onclick = () => whole.replaceChildren(whole.firstChild, draw(rows.length));
    whole.append(el("button", { onclick }, `Show all ${number(rows.length)} rows`));
  }
  return whole;
}

function whatWasRead() {
  const facts = data.read.flatMap(([topic, text]) => [el("dt", {}, topic), el("dd", {}, text)]);
  return panel("What was read", el("dl", { className: "facts" }, ...facts), ...data.notes.map((note) => el("p", {}, note)));
}

const [results, methods] = [0, 1].map(() => el("div", { className: "panels" }));

function draw(series) {
  dropCharts();
  results.replaceChildren(...resultCharts(series));
  methods.replaceChildren(...methodCharts(series));
}

function chooser() {
  const options = data.series.map(({ name }) => el("option", {}, name));
  const onchange = (event) => draw(data.series[event.target.selectedIndex]);
  return el("p", {}, el("label", {}, "Charts of the series ", el("select", { onchange }, ...options)));
}

const [comparison, ...others] = data.sections.map(section);
const isWide = (one) => one.matches(".wide, .long");
document.querySelector("main").className = "report";
document.querySelector("main").append(
  el("h1", {}, data.title),
  el("p", { className: "headline" }, data.headline),
  ...data.warnings.map((warning) => el("p", { className: "warning" }, warning)),
  tiles(data.key_figures),
  data.series.length > 1 ? chooser() : "",
  results,
  el("div", { className: "panels" }, comparison),
  methods,
  ...others.filter(isWide).map((one) => el("div", { className: "panels" }, one)),
  el("div", { className: "panels" }, ...others.filter((one) => !isWide(one))),
  el("div", { className: "panels" }, whatWasRead()),
  data.tree ? el("details", {}, el("summary", {}, "The session's tree at the end"), treePanel(data.tree)) : "");
draw(data.series[0]);
