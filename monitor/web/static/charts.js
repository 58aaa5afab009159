// Draws each chart from the JSON beside it. On a chart with data-day-url, a click opens that day.
for (const box of document.querySelectorAll(".chart")) {
  const figure = JSON.parse(box.nextElementSibling.textContent);
  const narrow = box.clientWidth < 600;
  const config = {
    responsive: true,
    displaylogo: false,
    displayModeBar: narrow ? false : "hover",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  // On a phone, a finger on a chart should scroll the page.
  Plotly.newPlot(box, figure.data, { ...figure.layout, dragmode: narrow ? false : "zoom" }, config).then(() => {
    box.dataset.drawn = "yes";
    if (box.dataset.dayUrl) {
      box.on("plotly_click", (event) => location.assign(`${box.dataset.dayUrl}?date=${event.points[0].x}`));
    }
  });
}
