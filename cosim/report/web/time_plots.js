// Plots against time. They share their zoom, and each reads all its curves at one time.

const timeline = { clock: clockFor(0), zoom: null };

/** A curve's value at any time, or NaN outside it. A held one keeps the value before. */
function valueAt({ x, y, line }, time) {
  let [low, high] = [0, x.length - 1];
  if (!(time >= x[low] && time <= x[high])) return NaN;
  if (time === x[high]) return y[high];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (x[middle] <= time) low = middle;
    else high = middle;
  }
  if (line?.shape === "hv" || time === x[low]) return y[low];
  if (line?.shape === "vh") return y[high];
  return y[low] + ((y[high] - y[low]) * (time - x[low])) / (x[high] - x[low]);
}

function timePlot(node, curves, yaxis, more = {}) {
  node.curves = curves.map(({ name, time, values, line }, index) => ({
    name,
    x: time.map(timeline.clock.of),
    y: values,
    line: { width: 1.7, color: COLOURS[index % COLOURS.length], ...line },
  }));
  const traces = node.curves.map((one) => ({ ...one, name: literal(one.name), mode: "lines" }));
  const xaxis = axis(titled("Time", timeline.clock.unit));
  const layout = { xaxis, yaxis, hovermode: false, showlegend: curves.length > 1, ...more };
  node.classList.add("timed");
  plot(node, traces, layout, timeline.zoom && { xaxis: { ...xaxis, range: [...timeline.zoom] } });
  queueMicrotask(() => node.on?.("plotly_relayout", (change) => followZoom(node, change)));
  node.onpointermove = (event) => readCurves(node, event);
  node.onpointerleave = () => (reading.hidden = true);
}

function followZoom(source, change) {
  if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  const { autorange, range: span } = source.layout.xaxis;
  timeline.zoom = autorange ? null : [...span];
  for (const node of document.querySelectorAll(".timed")) {
    if (node === source) continue;
    const xaxis = { ...node.layout.xaxis, autorange, range: [...span] };
    Plotly.react(node, node.data, { ...node.layout, xaxis });
  }
}

// Plotly's own hover takes each curve's nearest point, and those lie at different times.
const reading = added(
  document.body,
  element("div", { class: "reading", role: "tooltip", hidden: "" }),
);

function readCurves(node, { clientX, clientY, buttons }) {
  const area = node.querySelector(".nsewdrag")?.getBoundingClientRect();
  const share = area && (clientX - area.left) / area.width;
  reading.hidden =
    !(share >= 0 && share <= 1 && clientY >= area.top && clientY <= area.bottom) || buttons > 0;
  if (reading.hidden) return;
  const [from, to] = node.layout.xaxis.range;
  const pixel = 10 ** Math.floor(Math.log10((to - from) / area.width));
  const time = Math.round((from + share * (to - from)) / pixel) * pixel;
  const unit = unescaped(node.layout.yaxis.title.text);
  const lines = node.curves
    .filter((_, index) => isShown(node.data[index]))
    .map((curve) =>
      box(
        "",
        element("span", { style: `color: ${curve.line.color}` }, "■ "),
        `${curve.name}: ${figure(valueAt(curve, time))} ${unit}`,
      ),
    );
  const label = box(
    share > 0.5 ? "left" : "",
    element("b", {}, `${figure(time, 9)} ${timeline.clock.unit}`),
    lines,
  );
  refill(reading, label).style.cssText =
    `left: ${clientX}px; top: ${area.top}px; height: ${area.height}px`;
}
