// What a session is doing, and what has been done to it.

function when(time) {
  if (time == null) return "";
  return new Date(time * 1000).toLocaleString("en", { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
}

// Any value of a setting, a decision or a report, in a line.
function brief(value, most = 6) {
  if (value == null) return "none";
  if (typeof value !== "object") return typeof value === "number" ? number(value) : String(value);
  const entries = Object.entries(value), isList = Array.isArray(value);
  const parts = entries.slice(0, most).map(([name, one]) => `${isList ? "" : `${name} `}${brief(one, 3)}`);
  return [...parts, ...entries.length > most ? ["…"] : []].join(", ") || "none";
}

const largestFirst = (weights) => Object.entries(weights).sort((a, b) => b[1] - a[1]);

function nowPanel(now, { kind, features }) {
  const shares = now.weights ?? (kind === "ranking" && { "the learned page": now.confidence, "your own page": 1 - now.confidence });
  const rows = shares ? largestFirst(shares).map(([name, share]) => [name, bar(share)])
    : [[kind === "bit" ? "confidence, from −1 to 1" : "point", brief(now.point ?? now.confidence)]];
  return panel(shares ? "Weights now" : "The decision now", el("div", { className: "headless" }, foldedTable(["", ""], rows, FIRST_ROWS)),
    el("p", {}, `What the next decision would be${features ? ", for someone of whom nothing is known" : ""}.`));
}

function decisionsPanel(title, { decisions }) {
  const chosen = (one) => one.action ?? one.ranking ?? one.forecast ?? one.point
    ?? (one.weights ? largestFirst(one.weights).map(([name, share]) => `${name} ${Math.round(100 * share)}%`) : one.bet ?? one.confidence);
  const short = (id) => el("span", { title: id }, id.length > 14 ? `${id.slice(0, 6)}…${id.slice(-6)}` : id);
  const rows = decisions.map((one) => [short(one.decision_id), one.state, brief(chosen(one), 2)]);
  return panel(title, el("div", { className: "wrapped" }, table(["id", "state", "decision"], rows)));
}

function settingsPanel({ settings: { id, ...settings } }) {
  const rows = Object.entries(settings).map(([name, value]) => [name, brief(value)]);
  return panel("Settings", el("div", { className: "headless wrapped" }, table(["", ""], rows)));
}

function changesPanel({ changes }) {
  const told = ({ type, before, after }) => type === "settings"
    ? Object.keys(after).map((name) => `${name}: ${brief(before[name])} → ${brief(after[name])}`).join("; ")
    : `${type}: ${brief(before)} → ${brief(after)}`;
  const rows = changes.toReversed().map((one) => [when(one.time), one.round, told(one)]);
  return panel("Changes", el("div", { className: "wrapped" }, foldedTable(["when", "round", "what"], rows, FIRST_ROWS)));
}
