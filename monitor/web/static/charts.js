// Draws each chart from the JSON beside it. A click opens that day: data-links has the address for each row
// of a heat map, or one for the whole chart, with DAY in the place of the date.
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
    if (box.dataset.links) {
      const links = JSON.parse(box.dataset.links);
      box.on("plotly_click", ({ points: [point] }) => {
        const [path, query] = links[point.data.type === "heatmap" ? point.y : 0].split("?");
        location.assign(`${path}?${query.replaceAll("DAY", String(point.x).slice(0, 10))}`);
      });
    }
  });
}
