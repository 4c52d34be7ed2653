// Plotly, with one look for every plot.

const COLOURS = [
  "#1668a8",
  "#e07b00",
  "#2a9264",
  "#c23b4b",
  "#7b57b2",
  "#17a2b8",
  "#8c6239",
  "#d063a6",
  "#66727e",
  "#9a9a12",
];
const [BLUE, ORANGE, GREEN, RED] = COLOURS;
const GREY = "#b9c4cf";
const gradient = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);
const HEAT = gradient(["#3b6fb6", "#8fc1de", "#f6f0c4", "#f6a04d", "#b5182b"]);

/** Plotly reads tags in its labels, so every name goes through this. */
const literal = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Leave out the parts at either end that all these dotted names share. */
function shortened(names) {
  let parts = names.map((name) => name.split("."));
  const share = (end) => parts.every((own) => own.length > 1 && own.at(end) === parts[0].at(end));
  while (names.length > 1 && share(0)) parts = parts.map((own) => own.slice(1));
  while (names.length > 1 && share(-1)) parts = parts.map((own) => own.slice(0, -1));
  return parts.map((own) => own.join("."));
}

const axis = (title, more = {}) => ({
  title: { text: literal(title), standoff: 8 },
  automargin: true,
  gridcolor: "#e9edf1",
  zeroline: false,
  exponentformat: "SI",
  minexponent: 4,
  ...more,
});

/** A plot under its heading. Its `caption` also names its picture and its file of numbers. */
function panel(parent, title, aside, kind = "plot") {
  const [node, head] = [box(kind), element("h3")];
  node.retitle = (own, more) => {
    node.caption = () => own;
    refill(head, plotTools(node), own, " ", more && element("small", {}, more));
  };
  node.retitle(title, aside);
  parent.append(box("panel", head, node));
  return node;
}

function clearPlots(parent) {
  parent.querySelectorAll(".plot").forEach((node) => (widths.unobserve(node), Plotly.purge(node)));
  parent.replaceChildren();
}

/** Draw a plot. `zoom` lies over its layout until the reader resets it. */
function plot(node, traces, layout, zoom) {
  const look = {
    height: 290,
    margin: { l: 60, r: 16, t: 24, b: 44 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2733" },
    colorway: COLOURS,
    hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const config = { displayModeBar: false, doubleClick: "autosize", showTips: false };
  // Plotly writes the reader's zoom into the layout that it is given.
  const draw = (more) =>
    Plotly.react(
      node,
      traces,
      structuredClone({ ...look, width: node.clientWidth, ...layout, ...more }),
      config,
    );
  node.reset = () => draw({ uirevision: (node.revision = (node.revision ?? 1) + 1) });
  node.style.height = `${layout.height ?? look.height}px`;
  const kept = layout.uirevision && { uirevision: node.revision ?? 1 };
  // A panel has its final width only once its neighbours are in place.
  queueMicrotask(() => node.isConnected && (draw({ ...zoom, ...kept }), widths.observe(node)));
}

function resetPlot(node) {
  if (node.curves) timeline.zoom = null;
  (node.curves ? document.querySelectorAll(".timed") : [node]).forEach((one) => one.reset());
}

/** Horizontal bars, from the top down. Each series has a `name` and `x`. */
function bars(node, labels, series, title, more = {}) {
  const y = range(labels.length);
  const hover = { hovertext: labels.map(literal), hovertemplate: "%{hovertext}: %{x:.5g}" };
  const traces = series.map((one) => ({ type: "bar", orientation: "h", y, ...hover, ...one }));
  plot(node, traces, {
    height: 110 + labels.length * (series.length > 1 ? 32 : 24),
    showlegend: series.length > 1,
    xaxis: axis(title, { zeroline: true }),
    yaxis: axis("", {
      tickvals: y,
      ticktext: labels.map((label) => `${literal(label)} `),
      autorange: "reversed",
      showgrid: false,
    }),
    ...more,
  });
}
