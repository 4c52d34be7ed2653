// The models and their connections.

const MAX_DRAWN_MODELS = 120;
const NODE_HEIGHT = 40;

/** The box that a model is drawn in. Copies share one, and so does a closed sub-assembly. */
function boxOf(model, opened) {
  const pieces = model.replace(/\[\d+\]/g, "[*]").split(".");
  const paths = pieces.map((_, index) => pieces.slice(0, index + 1).join("."));
  const name = paths.find((path) => !opened.has(path));
  return { name, isClosed: name !== paths.at(-1) };
}

/** The model that a variable belongs to. Inside a sub-assembly, its name holds dots. */
function modelOf(variable, models) {
  const pieces = variable.split(".");
  const paths = pieces.map((_, index) => pieces.slice(0, index + 1).join("."));
  return paths.find((path) => models.has(path)) ?? pieces[0];
}

const KINDS = { "Streams and heat": ["stream", "heat"], Signals: ["signal"] };

function showDiagram(run, title, onpick) {
  if (run.models.length < 2 && !run.circuits.length) return;
  const [place, details, opened] = [box("picture"), box(""), new Set()];
  const has = (kinds) => run.connections.some(({ kind }) => kinds.includes(kind));
  const own = Object.entries(KINDS).filter(([, kinds]) => has(kinds));
  const all =
    own.length === 1 || run.models.length < 2 ? [] : [["Everything", Object.values(KINDS).flat()]];
  const views = [...own, ...all];
  const listed = (connections) =>
    refill(
      details,
      table(
        ["Kind", "From", "To"],
        connections.map(({ kind, from, to }) => [kind, from, to]),
      ),
    );
  const draw = () => {
    if (view.index >= views.length) {
      refill(details);
      return refill(
        place,
        box("wide", circuitPicture(run, view.index - views.length)),
        note(whenNote(run)),
      );
    }
    const connections = run.connections.filter(({ kind }) => views[view.index][1].includes(kind));
    const joined = new Set(connections.flatMap(({ models }) => models));
    const isDrawn = ([model]) => joined.has(model) || view.index === views.length - 1;
    const boxes = [...grouped(run.models.filter(isDrawn), ([model]) => boxOf(model, opened).name)];
    const fold = element("button", { onclick: () => (opened.clear(), draw()) }, "Fold all");
    const isLarge = boxes.length > MAX_DRAWN_MODELS;
    if (isLarge) listed(connections);
    const nodes = boxes.map(([name, models]) => nodeOf(name, models, opened));
    const pick = (node) => {
      listed(run.connections.filter(({ models }) => models.some((one) => node.models.has(one))));
      if (node.isClosed) (opened.add(node.name), draw());
      else onpick(node.name);
    };
    refill(place, [
      isLarge
        ? note("There are too many models to draw.")
        : diagramOf(run, connections, nodes, pick),
      opened.size > 0 && fold,
    ]);
  };
  const names = [...views.map(([name]) => name), ...run.circuits.map((name) => `Circuit: ${name}`)];
  const view = chooser("Show", names, draw);
  filled(section(title), {}, [names.length > 1 && box("controls", view), place, details]);
  withUnits(draw);
}

const whenNote = (run) =>
  `Labels give ${run.steady ? "the steady state" : "the end of the run"}. Red marks a breach.`;

function nodeOf(name, models, opened) {
  const { isClosed } = boxOf(models[0][0], opened);
  const depth = name.split(".").length;
  const copies = new Set(models.map(([model]) => model.split(".", depth).join("."))).size;
  const type = isClosed ? "sub-assembly" : [...new Set(models.map(([, kind]) => kind))].join(", ");
  const [label, kind] = [name, name.includes("[*]") ? `${copies} × ${type}` : type].map((text) =>
    text.length > 30 ? `${text.slice(0, 29)}…` : text,
  );
  const width = widthOf({ label, kind });
  return { name, label, kind, width, isClosed, models: new Set(models.map(([model]) => model)) };
}

function diagramOf(run, connections, nodes, pick) {
  const places = new Map(nodes.flatMap((node, at) => [...node.models].map((one) => [one, at])));
  const ends = ({ models }) => models.map((model) => places.get(model));
  const between = connections.filter((one) => new Set(ends(one)).size === 2);
  const bundles = [
    ...grouped(between, (one) => [ends(one), one.kind, one.stream?.circuit].join()).values(),
  ];
  const pairs = [...grouped(between.map(ends), String).values()].map(([pair]) => pair);
  const hasStreams = between.some((one) => one.stream);
  placeNodes(nodes, pairs, hasStreams ? [400, 240] : undefined);
  const taken = nodes.map((node) => ({ ...node, height: NODE_HEIGHT }));
  const lines = [...grouped(bundles, ([one]) => String(ends(one).toSorted())).values()].flatMap(
    (alike) =>
      alike.map((bundle, index) => {
        const [a, b] = ends(bundle[0]);
        return bundleShape(
          bundle,
          nodes[a],
          nodes[b],
          (index - (alike.length - 1) / 2) * (a < b ? 1 : -1),
          taken,
        );
      }),
  );
  const breached = new Set(run.breaches.map(({ variable }) => modelOf(variable, places)));
  const drawn = nodes.map((node) => {
    const onclick = () => pick(node);
    const isBreached = [...node.models].some((model) => breached.has(model));
    const onkeydown = (event) => void (event.key === "Enter" && onclick());
    const handlers = { onclick, onkeydown, tabindex: 0, class: isBreached ? "breached" : "" };
    const outline = { rx: 6, "stroke-dasharray": node.isClosed ? "6 3" : "none" };
    return boxShape(node, node.name, handlers, outline);
  });
  return [
    box(
      "wide",
      canvasOf(nodes, [lines.map(([line]) => line), lines.map(([, label]) => label), drawn]),
    ),
    note(
      `A stream has the colour of its circuit, heat or power is a broad line, and a signal is dashed. ${whenNote(run)} Click a model to list its connections and its variables.`,
    ),
    nodes.some((node) => node.isClosed) && note("Click a dashed box to open that sub-assembly."),
  ];
}

const widthOf = ({ label, kind }) => 24 + Math.max(8 * label.length, 6.2 * kind.length);

function boxShape({ x, y, width, label, kind }, title, attributes, outline) {
  return shape("g", { transform: `translate(${x} ${y})`, ...attributes }, [
    shape("title", {}, title),
    shape("rect", { x: -width / 2, y: -NODE_HEIGHT / 2, width, height: NODE_HEIGHT, ...outline }),
    shape("text", { y: -2 }, label),
    shape("text", { y: 13, class: "type" }, kind),
  ]);
}

function canvasOf(nodes, shapes) {
  const left = smallest(nodes.map((node) => node.x - node.width / 2)) - 30;
  const width = greatest(nodes.map((node) => node.x + node.width / 2)) + 30 - left;
  const top = smallest(nodes.map((node) => node.y)) - NODE_HEIGHT / 2 - 20;
  const height = greatest(nodes.map((node) => node.y)) + NODE_HEIGHT / 2 + 20 - top;
  return svgOf([left, top, width, height], shapes);
}

function svgOf(bounds, shapes) {
  const size = { markerUnits: "userSpaceOnUse", markerWidth: 10, markerHeight: 10 };
  const head = { id: "head", viewBox: "0 0 10 10", refX: 9, refY: 5, orient: "auto", ...size };
  const [viewBox, width] = [bounds.join(" "), bounds[2]];
  return shape("svg", { class: "diagram", width, viewBox, style: `min-width: ${0.6 * width}px` }, [
    shape("marker", head, shape("path", { d: "M0 0L10 5L0 10z" })),
    shapes,
  ]);
}

function lineShape(kind, path, title, colour, label) {
  const line = {
    d: path,
    class: `line ${kind}`,
    "marker-end": "url(#head)",
    ...(colour && { style: `stroke: ${colour}` }),
  };
  const { x, y, text, anchor = "middle", width } = label ?? {};
  // Seen through a gap between words, the line would read as a minus sign.
  const cover =
    width && shape("rect", { x: x - width / 2, y: y - 11, width, height: 14, class: "cover" });
  const style = `text-anchor: ${anchor}; fill: ${colour}`;
  return [
    shape("path", line, shape("title", {}, title)),
    label && [cover, shape("text", { x, y, class: "label", style }, text)],
  ];
}

/** Where a line toward a point leaves a box. */
function rimOf(node, { x, y }) {
  const [dx, dy] = [x - node.x, y - node.y];
  const share = Math.min((node.width / 2 + 2) / Math.abs(dx), (NODE_HEIGHT / 2 + 2) / Math.abs(dy));
  return [node.x + share * dx, node.y + share * dy];
}

/** One line for like connections between two boxes. It bends aside from the other lines there. */
function bundleShape(bundle, from, to, aside, taken) {
  const [{ kind, stream }] = bundle;
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const bend = (64 * aside) / Math.hypot(dx, dy);
  const via = { x: from.x + dx / 2 - bend * dy, y: from.y + dy / 2 + bend * dx };
  const [start, end] = [rimOf(from, via), rimOf(to, via)];
  const text = stream && (bundle.length > 1 ? `${bundle.length} streams` : streamLabel(stream));
  const title = `${someOf(bundle.map((one) => `${one.from} → ${one.to}`))}${text ? `: ${text}` : ""}`;
  const at = (along, k, middle) =>
    (1 - along) ** 2 * start[k] + 2 * along * (1 - along) * middle + along ** 2 * end[k];
  const isFree = (one) =>
    taken.every(
      (other) =>
        Math.abs(other.x - one.x) > (other.width + one.width) / 2 ||
        Math.abs(other.y - one.y) > (other.height + one.height) / 2,
    );
  const places = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8].map((along) => ({
    x: at(along, 0, via.x),
    y: at(along, 1, via.y),
    width: 6.6 * text?.length,
    height: 15,
  }));
  // A label with no room is left to the line's tooltip, and to the view of its circuit.
  const place = text && places.find(isFree);
  if (place) taken.push(place);
  const label = place && { ...place, y: place.y + 4, text };
  return lineShape(
    kind,
    `M${start}Q${via.x} ${via.y} ${end}`,
    title,
    stream && circuitColour(stream.circuit),
    label,
  );
}
