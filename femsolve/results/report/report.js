// Draws each figure, and marks the page as drawn when all are.
(async () => {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2733" };
  const axis = { gridcolor: "#e9edf2", zeroline: false, automargin: true, title: { standoff: 8 } };
  const template = {
    layout: {
      font,
      margin: { l: 10, r: 10, t: 26, b: 10 },
      xaxis: axis,
      yaxis: axis,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 },
      hoverlabel: { namelength: -1 },
    },
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false };
  config.modeBarButtonsToRemove = ["zoomIn2d", "zoomOut2d", "select2d", "lasso2d", "resetCameraLastSave3d"];
  const hasWebGL = () => Boolean(document.createElement("canvas").getContext("webgl"));
  const figures = JSON.parse(document.getElementById("figures").textContent);
  for (const [n, figure] of figures.entries()) {
    const { data, layout } = figure.without_webgl && !hasWebGL() ? figure.without_webgl : figure;
    await Plotly.newPlot(`figure-${n}`, data, { template, ...layout }, config);
  }
  document.body.dataset.drawn = figures.length;
})();
