// What a bandit or a ranking has found: how each rival compares with the baseline at the same times.

// As many digits as the interval's width can bear.
function liftWords({ lift, lift_low: low, lift_high: high }, sign = 1) {
  const digits = Math.max(0, Math.min(4, Math.ceil(-Math.log10(high - low || 1e-6) - 1.3)));
  const words = (share) => `${(sign * 100 * share).toLocaleString("en", { maximumFractionDigits: digits })}%`;
  return { size: words(lift), range: (sign > 0 ? [low, high] : [high, low]).map(words).join(" to ") };
}

function comparison(subject, one, baseline) {
  const { size, range } = liftWords(one, Math.sign(one.lift) || 1);
  return `${subject} is ${size} ${one.lift < 0 ? "worse" : "better"} than ${baseline} (${range}).`;
}

function rivalsOf({ kind, arms, baseline, ...lift }) {
  if (kind === "ranking") return [["the learned page", lift]];
  const rank = ([, arm]) => arm.lift_low ?? -Number.MAX_VALUE;  // so that a lucky few draws do not come first
  return Object.entries(arms).filter(([name]) => baseline[name] !== 1).sort((a, b) => rank(b) - rank(a));
}

function liftVerdict(status, against) {
  const { winner, arms, kind } = status, rivals = rivalsOf(status);
  if (kind === "ranking") {
    const isClear = status.lift_low > 0 || status.lift_high < 0;
    return isClear ? comparison("The learned page", status, against) : `Too early to tell whether the learned page beats ${against}.`;
  }
  if (winner != null) return arms[winner].lift == null ? `${winner} is better than ${against}.` : comparison(winner, arms[winner], against);
  if (rivals.length && rivals.every(([, arm]) => arm.lift_high < 0)) {
    const [name, arm] = rivals.reduce((best, one) => one[1].lift > best[1].lift ? one : best);
    return `No arm beats ${against}: ${comparison(name, arm, "it")}`;
  }
  return `Too early to tell whether any arm beats ${against}.`;
}

function liftPanel(status, against) {
  const rivals = rivalsOf(status), known = rivals.slice(0, FIRST_ROWS).map(([, one]) => one).filter((one) => one.lift != null);
  const least = Math.min(0, ...known.map((one) => one.lift_low)), most = Math.max(1e-9, ...known.map((one) => one.lift_high));
  const at = (share) => 100 * Math.max(0, Math.min(1, (share - least) / (most - least)));
  const mark = (className, from, to = from) => {
    const element = el("span", { className });
    Object.assign(element.style, { left: `${at(from)}%`, width: `${at(to) - at(from)}%` });
    return element;
  };
  const rows = rivals.map(([name, one]) => {
    const draws = one.count ?? one.learned_pages;
    if (one.lift == null) return [name, "", "not enough data", draws];
    const { size, range } = liftWords(one), tone = one.lift_low > 0 ? "better" : one.lift_high < 0 ? "worse" : "";
    const plot = el("div", { className: `interval ${tone}` },
      mark("zero", 0), mark("range", one.lift_low, one.lift_high), mark("point", one.lift));
    return [name, plot, el("span", {}, `${one.lift > 0 ? "+" : ""}${size} `, el("small", {}, range)), draws];
  });
  const since = status.lift_since ? ` It counts from round ${number(status.lift_since)}, when the arms last changed.` : "";
  const where = status.features ? " With context, an arm is compared where it is shown." : "";
  return panel(`Lift over ${against}`,
    el("div", { className: "lifts" }, foldedTable(["", "", "lift, and its 95% interval", "draws"], rows, FIRST_ROWS)),
    el("p", {}, `Rewards are compared at the same times, and the intervals hold however often you look.${since}${where}`));
}

function featuresPanel({ features }) {
  const told = (own) => Object.entries(own).sort((a, b) => b[1] - a[1])
    .map(([name, size]) => `${name} ±${number(Number(size.toPrecision(2)))}`);
  const largest = (own) => Math.max(0, ...Object.values(own));
  const ranked = Object.entries(features).sort((a, b) => largest(b[1]) - largest(a[1]));
  return panel("Features that matter for each arm",
    foldedTable(["arm", "how far each moves its predicted reward"],
      ranked.map(([arm, own]) => [arm, told(own).join(", ") || "none that is clear yet"]), FIRST_ROWS));
}

function preferencesPanel({ preferences }) {
  const names = { rank: "a high place in your order", score: "your score", id: "the item's id" };
  const odds = (size) => `${number(Math.round(100 * Math.expm1(size)))}%`;
  const size = ([, { effect, spread }]) => Math.hypot(effect, spread);
  const rows = Object.entries(preferences).sort((a, b) => size(b) - size(a)).map(([name, { effect, spread }]) => [
    names[name] ?? name.slice("features.".length), effect ? `${effect > 0 ? "+" : ""}${odds(effect)}` : "", spread ? `±${odds(spread)}` : "",
  ]);
  return panel("What it has learned to prefer",
    rows.length ? foldedTable(["", "more of it", "varies by"], rows, FIRST_ROWS) : "",
    el("p", {}, rows.length
      ? "How the odds of a reward change with one standard deviation more, and how far they vary between values and contexts."
      : "Nothing is clear yet."));
}
