// Draws each figure from the JSON beside it, and keeps the linked ones on the same stretch of time.
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    doubleClick: "reset",
    toImageButtonOptions: { scale: 2 },
  };
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#344054" };
  const linked = [];
  const menu = document.getElementById("zoom");
  let range = null;
  const clocked = new Set();
  const STEPS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 10800];

  // Hours and minutes from the start, and seconds to as many places as `step` needs.
  function clock(seconds, step) {
    const places = step >= 1 ? 0 : step >= 0.1 ? 1 : 2;
    const rounded = Math.abs(seconds.toFixed(places));
    const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
    const sign = seconds < 0 && rounded ? "-" : "";
    if (step >= 3600) return `${sign}${hours} h`;
    const rest = step >= 60 ? "" : ":" + (rounded % 60).toFixed(places).padStart(places ? places + 3 : 2, "0");
    return `${sign}${hours}:${String(minutes).padStart(2, "0")}${rest}`;
  }

  function ticks(plot, [from, to]) {
    const least = (to - from) / Math.max(plot.clientWidth / 90, 2);
    const step = STEPS_S.find((each) => each >= least) ?? 21600 * 2 ** Math.max(Math.ceil(Math.log2(least / 21600)), 0);
    const tickvals = [];
    for (let count = Math.ceil(from / step); count * step <= to; count++) tickvals.push(count * step);
    return { tickvals, ticktext: tickvals.map((seconds) => clock(seconds, step)) };
  }

  function useClock(plot, figure) {
    clocked.add(plot);
    Object.assign(figure.layout.xaxis, ticks(plot, figure.layout.xaxis.range), { ticksuffix: "", tickangle: 0 });
    for (const trace of figure.data.filter((each) => each.hovertemplate)) {
      const bytes = trace.x.bdata === undefined ? null : Uint8Array.from(atob(trace.x.bdata), (c) => c.charCodeAt(0));
      trace.customdata = Array.from(bytes ? new Float64Array(bytes.buffer) : trace.x, (x) => clock(x ?? 0, 0.01));
      trace.hovertemplate = trace.hovertemplate.replace(/%\{x[^}]*\} s/, "%{customdata}");
    }
  }

  function show(plot) {
    const axis = { range: [...range], ...(clocked.has(plot) ? ticks(plot, range) : {}) };
    Plotly.relayout(plot, Object.fromEntries(Object.entries(axis).map(([key, value]) => [`xaxis.${key}`, value])));
  }
  const behind = (plot) => range && String(plot.layout.xaxis.range) !== String(range);

  // The plots that follow report their change too, but by then they agree with `range`.
  function follow(source) {
    if (range && !behind(source)) return;
    zoom([...source.layout.xaxis.range]);
    if (menu) menu.selectedIndex = -1;
  }

  function zoom(span) {
    range = span;
    linked.filter((plot) => behind(plot) || clocked.has(plot)).forEach(show);
  }

  // All plots are drawn before any is linked, so that each resets to the whole run.
  for (const plot of document.querySelectorAll(".plot")) {
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    if (figure.clock) useClock(plot, figure);
    await Plotly.newPlot(plot, figure.data, { font, hovermode: "closest", ...figure.layout }, config);
    if (figure.linked) linked.push(plot);
    await new Promise((resume) => setTimeout(resume));
  }
  linked.forEach((plot) => plot.on("plotly_relayout", () => follow(plot)));
  menu?.addEventListener("change", () => zoom(menu.value.split(" ").map(Number)));
  document.body.dataset.ready = "true";
})();
