// Takes what is shown out of the page: numbers as CSV, and plots as PNG.

function download(name, address) {
  element("a", { href: address, download: name.replace(/[^\p{L}\p{N}.\- ]+/gu, "_") }).click();
}

/** A spreadsheet must not read a user's text as a formula, nor split it at a semicolon into one. */
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = String(value ?? "")
    .replace(/\s/g, " ")
    .replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveCsv(name, rows) {
  // Excel knows UTF-8 by its byte order mark.
  const text = `\ufeff${rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("")}`;
  const address = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  download(`${name}.csv`, address);
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** A table's rows, with numbers as numbers. Units that stand in the cells get a column. */
function rowsOfTable(node) {
  const [titles, ...body] = [...node.rows].map((row) => [...row.cells]);
  const columns = titles.flatMap((title, index) => {
    const texts = body.map((row) => row[index].textContent);
    if (title.className !== "number") return [[title.textContent, ...texts]];
    const split = texts.map((text) => /^([-+]?[\d,.]+(?:e[-+]?\d+)?)(?: (.*))?$/.exec(text));
    const values = split.map((one, row) => (one ? Number(one[1].replaceAll(",", "")) : texts[row]));
    const units = split.map((one) => one?.[2] ?? "");
    return [[title.textContent, ...values], ...(units.some(Boolean) ? [["Unit", ...units]] : [])];
  });
  return columns[0].map((_, row) => columns.map((column) => column[row]));
}

const unescaped = (text = "") =>
  String(text).replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
const isShown = (trace) => trace.visible !== "legendonly";

/** The numbers of a plot. A plot against time gives its zoomed span, with one row for each time. */
function rowsOfPlot(node) {
  if (node.rows) return node.rows();
  const { xaxis, yaxis } = node.layout;
  const [across, up] = [xaxis, yaxis].map((one) => unescaped(one.title.text));
  const traces = node.data.filter(isShown);
  if (node.curves) {
    const curves = node.curves.filter((_, index) => isShown(node.data[index]));
    const [from, to] = xaxis.range;
    const times = [...new Set(curves.flatMap((curve) => curve.x))]
      .filter((time) => time >= from && time <= to)
      .sort((a, b) => a - b);
    const header = curves.map(({ name }) => titled(name, up || "1"));
    return [[across, ...header], ...times.map((x) => [x, ...curves.map((one) => valueAt(one, x))])];
  }
  const colour = unescaped(node.layout.coloraxis?.colorbar.title.text);
  const map = traces.find((trace) => trace.type === "heatmap");
  if (map) {
    const middle = (edges, index, size) =>
      edges.length > size ? (edges[index] + edges[index + 1]) / 2 : edges[index];
    const cells = map.z.flatMap((row, j) =>
      row.map((z, i) => [middle(map.x, i, row.length), middle(map.y, j, map.z.length), z]),
    );
    return [[across, up, titled(node.caption(), colour || "1")], ...cells];
  }
  const plain = (value) => (typeof value === "string" ? unescaped(value) : value);
  const points = traces.flatMap(({ name, x, y, hovertext, marker }) =>
    [...x].map((_, i) => [
      unescaped(name),
      plain(x[i]),
      plain((hovertext ?? y)[i]),
      ...(marker?.coloraxis ? [marker.color[i]] : []),
    ]),
  );
  const hasColour = traces.some((trace) => trace.marker?.coloraxis);
  return [["Series", across, up || "Name", ...(hasColour ? [colour || "Colour"] : [])], ...points];
}

/** A picture must speak for itself, so it gets a title and always a legend. */
async function savePicture(node) {
  const { layout } = node;
  const [width, height] = [Math.max(node.clientWidth, 900), node.clientHeight + 70];
  const title = {
    text: literal(node.caption()),
    subtitle: { text: literal(document.title) },
    font: { size: 15 },
    x: 0.01,
    y: 1,
    yanchor: "top",
    pad: { t: 16 },
  };
  const margin = { ...layout.margin, t: layout.margin.t + 70 };
  const figure = { data: node.data, layout: { ...layout, title, margin, width, height } };
  if (node.curves) figure.layout.showlegend = true;
  download(`${node.caption()}.png`, await Plotly.toImage(figure, { width, height, scale: 2 }));
}

const tool = (text, title, onclick) => element("button", { class: "tool", title, onclick }, text);

function plotTools(node) {
  return element(
    "span",
    { class: "tools" },
    tool("Reset", "Show the whole plot again", () => resetPlot(node)),
    !node.classList.contains("space") &&
      tool("CSV", "Save the numbers shown", () => saveCsv(node.caption(), rowsOfPlot(node))),
    tool("PNG", "Save as a picture", () => savePicture(node)),
  );
}
