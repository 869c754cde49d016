// Charts that both the dashboard and the backtest's report use.

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a5195", "#8c8c00"];
const GREEN = "#23663f", RED = "#b3261e", GREY = "#888";
const plots = [];

function chart(title, options, data, ...more) {
  const holder = el("div", {});
  const plot = new uPlot({ width: 500, height: 240, scales: { x: { time: false } }, ...options }, data, holder);
  const fit = () => holder.clientWidth && plot.setSize({ width: holder.clientWidth, height: plot.height });
  const observer = new ResizeObserver(() => requestAnimationFrame(fit));
  observer.observe(holder);
  plots.push(() => { observer.disconnect(); plot.destroy(); });
  return panel(title, holder, ...more);
}

function dropCharts() {
  for (const drop of plots.splice(0)) drop();
}

const valueAxis = { size: 70, values: (_, ticks) => ticks.map(number) };
const roundAxis = { values: (_, ticks) => ticks.map((tick) => Number.isInteger(tick) ? number(tick) : "") };

function line(label, stroke, more) {
  return { label, stroke, width: 2, points: { show: false }, value: (_, value) => number(value), ...more };
}
