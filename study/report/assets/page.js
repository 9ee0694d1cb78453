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
  let range = null;

  const show = (plot) => Plotly.relayout(plot, { "xaxis.range": [...range] });
  const behind = (plot) => range && String(plot.layout.xaxis.range) !== String(range);

  // The plots that follow report their change too, but by then they agree with `range`.
  function follow(source) {
    if (range && !behind(source)) return;
    range = [...source.layout.xaxis.range];
    linked.filter(behind).forEach(show);
  }

  // All plots are drawn before any is linked, so that each resets to the whole run.
  for (const plot of document.querySelectorAll(".plot")) {
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    await Plotly.newPlot(plot, figure.data, { font, hovermode: "closest", ...figure.layout }, config);
    if (figure.linked) linked.push(plot);
    await new Promise((resume) => setTimeout(resume));
  }
  linked.forEach((plot) => plot.on("plotly_relayout", () => follow(plot)));
  document.body.dataset.ready = "true";
})();
