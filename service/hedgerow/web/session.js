// One session. From the top: is it working, what should be done, how near is the floor, what is it doing?

const FIRST_ROWS = 8;

const MEANINGS = {
  "Advantage": "Payoff so far less the baseline's, net of fees.",
  "Its 95% interval": "Where the true advantage lies: it can only be estimated.",
  "Lowest": "The lowest that the advantage has been.",
  "Floor": "The advantage is never let below this.",
  "Room left": "What new decisions may still put at risk.",
  "Rounds": "Decisions or draws that have been reported.",
  "Open decisions": "Waiting for their report.",
  "At risk in them": "What they lose together, at worst.",
  "Guard": "It shrinks a decision that does not fit in the room.",
  "Learned pages": "Of all rounds, those that drew the learned page.",
  "Fees": "Paid for trading so far.",
  "Expired": "Decisions whose wait ran out with no report.",
  "Clipped values": "Reported outside the range, and cut to it.",
  "Unclipped advantage": "On the true values. It has no floor.",
  "Whole bets earned": "What the bets of −1, 0 or 1 really made.",
  "Wealth": "What 1 has grown to, net of fees.",
  "Baseline's wealth": "The same, for the baseline.",
  "Drawdown": "How far wealth over the baseline's is below its peak.",
  "Worst drawdown": "The largest so far.",
  "Drawdown limit": "The drawdown is never let past this.",
  "Worst loss": "The furthest behind the baseline that it has been.",
  "Loss limit": "It is never let further behind than this.",
  "Breaches of the range": "Returns beyond the range, which the limits do not cover.",
};

function baselineOf({ kind, baseline }) {
  const names = Object.keys(baseline);
  if (kind === "ranking") return "your own order";
  return names.length === 1 && !["bit", "convex"].includes(kind) ? names[0] : "the baseline";
}

// A portfolio's advantage and floor are shares of the baseline's wealth.
function amount(value, kind) {
  return kind === "portfolio" && value != null ? percent(value) : number(value);
}

function verdict(status, against) {
  if (status.rounds === 0) return "Nothing has been reported yet.";
  if (status.arms || status.kind === "ranking") return liftVerdict(status, against);
  if (status.advantage === 0) return `Level with ${against}.`;
  return `${amount(Math.abs(status.advantage), status.kind)} ${status.advantage > 0 ? "ahead of" : "behind"} ${against}.`;
}

function floorGauge({ advantage, floor_now: floor, kind }) {
  const above = advantage - floor;
  const words = `${amount(Math.abs(above), kind)} ${above < 0 ? "below" : "above"} the floor of ${amount(floor, kind)}`;
  const scale = { min: 0, max: Math.max(above, Math.abs(floor)), low: 0.2 * Math.abs(floor), optimum: 1e300 };
  return el("label", { className: "gauge" }, el("meter", { ...scale, value: above }), words);
}

function sessionFigures(status) {
  const interval = status.advantage_interval;
  return figures({
    ...status.kind === "portfolio" ? portfolioFigures(status) : {
      "Advantage": status.advantage,
      "Its 95% interval": interval && interval.map(number).join(" to "),
      "Lowest": status.lowest_advantage,
      "Floor": status.floor,
    },
    "Room left": amount(status.room, status.kind),
    "Rounds": status.rounds,
    "Learned pages": status.rounds ? percent(status.learned_pages == null ? null : status.learned_pages / status.rounds) : null,
    "Open decisions": status.open_decisions,
    "At risk in them": status.open_decisions ? amount(status.at_risk, status.kind) : null,
    "Guard": status.guard_held ? "holding back" : "idle",
    "Fees": status.fees || null,
    "Expired": status.expired_decisions || null,
    "Clipped values": status.clipped || null,
    "Unclipped advantage": status.clipped ? status.unclipped_advantage : null,
    "Whole bets earned": status.realised_advantage,
  }, MEANINGS);
}

function sessionView({ status, history, tree, now, open, recent }) {
  const against = baselineOf(status), hasLifts = status.arms || status.kind === "ranking";
  const active = status.last_activity ? ` Last active ${when(status.last_activity)}.` : "";
  const warning = (text) => el("p", { className: "warning" }, text);
  return [
    el("p", { className: "headline" }, verdict(status, against)),
    el("p", {}, `Kind ${status.kind}, rule ${status.rule}.${active}${status.advice || status.paused ? "" : " Nothing needs your attention."}`),
    status.paused ? warning("Paused: every decision is the baseline's. PATCH paused to false to go on.") : "",
    status.advice ? warning(status.advice) : "",
    floorGauge(status),
    sessionFigures(status),
    el("div", { className: "panels" },
      hasLifts ? liftPanel(status, against) : "",
      nowPanel(now, status),
      (status.kind === "portfolio" ? wealthChart : advantageChart)(history, status),
      weightsChart(history, status),
      hasLifts ? "" : regretChart(status),
      status.features ? featuresPanel(status) : "",
      status.preferences ? preferencesPanel(status) : "",
      recent.decisions.length ? decisionsPanel("Latest decisions", recent) : "",
      open.decisions.length ? decisionsPanel("Oldest open decisions", open) : "",
      settingsPanel(status),
      history.changes.length ? changesPanel(history) : ""),
    el("div", { className: "panels" }, treePanel(tree)),
  ];
}
