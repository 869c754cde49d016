// What the dashboard shows of a portfolio: money, and how far it is from its limits.

const percent = (share) => share == null ? null : `${number(Math.round(share * 1e4) / 100)}%`;

// The least that wealth over the baseline's may be, once that ratio has reached `peak`.
function leastRatio(loss, drawdown, peak) {
  return Math.max(1 - (loss ?? 1), (1 - (drawdown ?? 1)) * peak);
}

function portfolioFigures(status) {
  return {
    "Wealth": status.wealth,
    "Baseline's wealth": status.baseline_wealth,
    "Drawdown": percent(status.drawdown),
    "Worst drawdown": percent(status.worst_drawdown),
    "Drawdown limit": percent(status.settings.max_drawdown),
    "Worst loss": percent(Math.abs(status.lowest_advantage)),
    "Loss limit": percent(status.settings.max_loss),
    "Breaches of the range": status.breaches || null,
  };
}

// History keeps low points, not peaks. So the floor drawn here is never above the real one, and
// meets it at the last round.
function wealthChart({ points, changes }, status) {
  const x = points.map((point) => point.round), along = overRounds(x, points.map((point) => point.time));
  const ratios = points.map((point) => 1 + point.advantage);
  let peak = 1;
  const floors = ratios.map((ratio, k) => {
    const isKnown = k === ratios.length - 1 && status.drawdown < 1;
    peak = Math.max(peak, isKnown ? ratio / (1 - status.drawdown) : ratio);
    return leastRatio(...["max_loss", "max_drawdown"].map((name) => settingAt(x[k], name, status, changes)), peak);
  });
  const least = Math.min(...ratios, ...floors), isWide = least > 0 && peak > 10 * least;
  const y = isWide ? { distr: 3, log: 2, range: () => [least / 1.2, peak * 1.2] } : {};
  return chart(`Wealth over the baseline's${isWide ? ", on a log scale" : ""}`, {
    ...along.frame,
    scales: { x: { time: false }, y },
    series: [along.series, line("ratio", GREEN), line("floor", RED, { dash: [6, 4] })],
  }, [x, ratios, floors]);
}
