// Draws each chart from the JSON beside it, and opens the day that is clicked or tapped.
// data-link has that day's address, with DAY in the place of the date.

// A day can be narrower than a pixel, so a mark that lies this near takes the click.
const REACH = { mouse: 4, pen: 8, touch: 14 };

function nearest(items, distance) {
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);
}

// Plotly's own click event gives the point last hovered over, which after a tap or a quick move is another day.
function dayOnChart(box, event) {
  const area = box.querySelector(".nsewdrag").getBoundingClientRect();
  const { xaxis, yaxis } = box._fullLayout;
  const [x, y] = [event.clientX - area.left, event.clientY - area.top];
  if (x < -4 || x > area.width + 4 || y < 0 || y > area.height) return null;
  const shown = box.data.filter((trace) => trace.visible !== "legendonly");
  const marks = shown
    .filter((trace) => trace.mode === "markers" || trace.type === "bar")
    .flatMap((trace) => trace.x.map((day, place) => ({ day, value: trace.y[place], isBar: trace.type === "bar" })))
    .filter((mark) => mark.value);
  const toMark = ({ day, value, isBar }) =>
    Math.hypot(xaxis.d2p(day) - x, isBar ? Math.max(yaxis.d2p(value) - y, 0) : yaxis.d2p(value) - y);
  const mark = nearest(marks, toMark);
  if (mark && toMark(mark) <= REACH[event.pointerType]) return mark.day;
  return nearest(shown.flatMap((trace) => trace.x), (day) => Math.abs(xaxis.d2p(day) - x));
}

// Plotly covers the page while a button is down, so the release is heard on the document. A drag zooms instead.
function openDays(box) {
  let down = null;
  box.addEventListener("pointerdown", (event) => {
    down = event.button === 0 && !event.target.closest(".modebar, .legend") ? event : null;
  }, true);
  document.addEventListener("pointerup", (up) => {
    const day = down && Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < 8 && dayOnChart(box, down);
    down = null;
    if (day) location.assign(box.dataset.link.replace(/=DAY\b/g, `=${day}`));
  }, true);
  document.addEventListener("pointercancel", () => (down = null), true);
}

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
    if (box.dataset.link) openDays(box);
    box.dataset.drawn = "yes";
  });
}

// The book's strips. Each day has the same width, and each exception is a link for the keyboard.
for (const strip of document.querySelectorAll(".strip")) {
  const days = strip.parentElement.dataset.days.split(" ");
  const marks = [...strip.querySelectorAll("a")].map((link) => Number(link.dataset.place));
  const dayAt = (event) => {
    const area = strip.getBoundingClientRect();
    const [x, width] = [event.clientX - area.left, area.width / days.length];
    const toMark = (place) => Math.abs((place + 0.5) * width - x);
    const mark = nearest(marks, toMark);
    const reach = event.pointerType === "mouse" ? 1.5 : REACH[event.pointerType];
    const place = mark !== undefined && toMark(mark) <= reach ? mark : Math.floor(x / width);
    return days[Math.min(Math.max(place, 0), days.length - 1)];
  };
  // A click's own place is rounded to whole pixels, and moved to the nearest link after a tap.
  let down = null;
  strip.addEventListener("pointerdown", (event) => (down = event));
  strip.addEventListener("pointermove", (event) => (strip.querySelector("title").textContent = dayAt(event)));
  strip.addEventListener("click", (event) => {
    if (!event.detail || !down || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    location.assign(strip.dataset.link.replace(/=DAY\b/, `=${dayAt(down)}`));
  });
}
