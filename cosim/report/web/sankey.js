// Where the energy went: a Sankey diagram from sources to sinks, and a table of every term.

const MAX_TERMS = 4; // into a model and out of it, until the reader opens it
const MAX_LINKS = 150;
const FAINT = 1e-4; // of the largest link; the table has what is smaller
const NODE_COLOURS = { model: "#66727e", circuit: BLUE, source: ORANGE, sink: GREEN };

function showEnergy(runs) {
  const own = runs.filter((run) => run.energy?.terms.length);
  if (!own.length) return;
  const part = section("Energy");
  const [place, opened] = [box(""), new Set()];
  const draw = () => drawEnergy(place, own[choice.index], opened, draw);
  const choice = chooser(
    "Run",
    own.map((run) => run.name),
    draw,
  );
  filled(part, {}, [own.length > 1 && box("controls", choice), place]);
  draw();
}

/** Add up the links of copies, and a model's many small sources or sinks. */
function foldedLinks(links, opened) {
  const nodeOf = ([kind, label, model], side) => ({
    kind: kind === "outside" ? side : kind,
    label: label.replace(/\[\d+\]/g, "[*]"),
    model: model.replace(/\[\d+\]/g, "[*]"),
  });
  const merged = (all) =>
    [...grouped(all, ({ from, to }) => JSON.stringify([from, to])).values()].map((alike) => ({
      ...alike[0],
      amount: sum(alike.map((link) => link.amount)),
    }));
  const all = merged(
    links.map(([a, b, amount]) => ({ from: nodeOf(a, "source"), to: nodeOf(b, "sink"), amount })),
  );
  all.sort((a, b) => b.amount - a.amount);
  for (const [end, kind] of [
    ["from", "source"],
    ["to", "sink"],
  ]) {
    const outer = all.filter((link) => link[end].kind === kind && link[end].model);
    for (const [model, alike] of grouped(outer, (link) => link[end].model)) {
      if (opened.has(model) || alike.length <= MAX_TERMS + 1) continue;
      const label = `${model}: ${alike.length - MAX_TERMS} more ${kind}s`;
      alike
        .slice(MAX_TERMS)
        .forEach((link) => (link[end] = { kind, label, model, isFolded: true }));
    }
  }
  return merged(all).sort((a, b) => b.amount - a.amount);
}

function drawEnergy(place, run, opened, redraw) {
  const unit = run.steady ? "W" : "J";
  const amount = (value) => shown(value, prefixFor(10 * Math.abs(value), unit), 4);
  const all = foldedLinks(run.energy.links, opened);
  const links = all.filter((link) => link.amount > FAINT * all[0].amount).slice(0, MAX_LINKS);
  clearPlots(place);
  if (links.length) {
    const keyOf = (node) => JSON.stringify(node);
    const nodes = [
      ...grouped(
        links.flatMap(({ from, to }) => [from, to]),
        keyOf,
      ).values(),
    ].map(([one]) => one);
    const places = new Map(nodes.map((node, index) => [keyOf(node), index]));
    const through = (node, end) =>
      sum(all.filter((link) => keyOf(link[end]) === keyOf(node)).map((link) => link.amount));
    const sizes = nodes.map((node) => Math.max(through(node, "from"), through(node, "to")));
    const trace = {
      type: "sankey",
      textfont: { size: 11 },
      node: {
        label: nodes.map((node, index) => literal(`${node.label}, ${amount(sizes[index])}`)),
        color: nodes.map((node) => NODE_COLOURS[node.kind]),
        pad: 16,
        thickness: 14,
        line: { width: 0 },
        hovertemplate: "%{label}<extra></extra>",
      },
      link: {
        source: links.map((link) => places.get(keyOf(link.from))),
        target: links.map((link) => places.get(keyOf(link.to))),
        value: links.map((link) => link.amount),
        customdata: links.map(({ from, to, amount: own }) =>
          literal(`${from.label} → ${to.label}: ${amount(own)}`),
        ),
        hovertemplate: "%{customdata}<extra></extra>",
      },
    };
    // Plotly writes the last column's labels to the left, over the others. So that column is blank.
    const blank = trace.node.label.push("") - 1;
    trace.node.color.push("#fff0");
    nodes.forEach((one, index) => {
      if (one.kind !== "sink") return;
      for (const [key, value] of Object.entries({
        source: index,
        target: blank,
        value: 1e-9 * sizes[index],
        customdata: "",
      }))
        trace.link[key].push(value);
    });
    trace.link.color = trace.link.customdata.map((text) => (text ? "#9db2c655" : "#fff0"));
    const node = panel(
      place,
      "From sources to sinks",
      run.steady ? "at the steady state" : "over the whole run",
    );
    node.rows = () => [
      ["From", "To", titled("Amount", unit)],
      ...all.map((one) => [one.from.label, one.to.label, one.amount]),
    ];
    const ends = greatest(
      ["source", "sink"].map((kind) => nodes.filter((one) => one.kind === kind).length),
    );
    plot(node, [trace], {
      height: Math.max(220 + 32 * ends, 340),
      margin: { l: 8, r: 8, t: 16, b: 16 },
    });
    printAsPicture(node);
    const open = ({ points: [{ label }] }) => {
      const folded = nodes.find((one, index) => one.isFolded && trace.node.label[index] === label);
      if (folded) (opened.add(folded.model), setTimeout(redraw));
    };
    queueMicrotask(() => node.on?.("plotly_click", open));
    const folded = [...new Set(nodes.filter((one) => one.isFolded).map((one) => one.model))];
    filled(place, {}, [
      folded.length > 0 &&
        element(
          "button",
          { onclick: () => (folded.forEach((one) => opened.add(one)), redraw()) },
          "Draw every term",
        ),
      note(
        "Sources are orange, models grey, circuits blue and sinks green. A model's link with a circuit is the net change of enthalpy of that circuit's streams in the model." +
          (all.length > links.length
            ? ` ${all.length - links.length} small links are only in the table.`
            : ""),
      ),
    ]);
  }
  const rows = run.energy.terms.map(([model, name, gained, meaning]) => [
    model,
    name,
    gained > 0 ? amount(gained) : "",
    gained < 0 ? amount(-gained) : "",
    meaning,
  ]);
  filled(place, {}, [
    heading(run.steady ? "Heat and power of each component" : "Every term"),
    table(["Model", "Term", "Into the model", "Out of the model", "Meaning"], rows),
  ]);
}
