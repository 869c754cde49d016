// Forecasts from origins whose dates do not overlap, each as a fan of intervals around the outcome.

function fanChart(series) {
  const draw = (fan) => {
    const edges = fan.bands.flatMap(([name, ...ends], k) => ends.map((values, end) =>
      [`${parseFloat(name)}% ${end ? "high" : "low"}`, `${GREEN}${k ? "30" : "60"}`, values, { width: 0.5 }]));
    const bands = fan.bands.map((_, k) => ({ series: [2 * k + 2, 2 * k + 1], fill: `${GREEN}30` }));
    const title = fan.bands.length
      ? `Fan chart: the blend's ${fan.middle} and intervals, from successive origins`
      : "Forecasts from successive origins, against the outcome";
    const whole = overTime(title, { ...series, x: fan.x }, [
      ...edges,
      ["baseline", GREY, fan.baseline, { width: 1, dash: [4, 3] }],
      ["outcome", COLOURS[1], fan.outcome, { width: 2 }],
      ["Hedgerow", GREEN, fan.blend, { width: 2 }],
    ], { bands });
    if (series.fans.length > 1) whole.firstChild.after(chooser);
    return whole;
  };
  const onchange = (event) => {
    shown.replaceWith(shown = draw(series.fans[event.target.selectedIndex]));
    event.target.focus();
  };
  const options = series.fans.map(({ name }) => el("option", {}, name));
  const chooser = el("p", {}, el("label", {}, "For ", el("select", { onchange }, ...options)));
  let shown = draw(series.fans[0]);
  return shown;
}
