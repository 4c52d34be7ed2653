// A hydraulic network at the end of a run, and its pumps on their curves.

const MAX_DRAWN_PARTS = 150;

function showNetwork(run, model, titleOf) {
  const { nodes, links, pumps } = run.networks[model];
  const finals = run.networks[model].values;
  const part = section(titleOf(`Network ${model}`, run));
  const place = added(part, box(""));
  withUnits(() => {
    const text = (name, unit, digits = 3) => {
      const value = finals[name];
      const scale = readableScale(`${model}.${name}`, unit, Math.abs(value));
      return value === undefined ? "–" : shown(value, scale, digits);
    };
    const bar = (name) => `${figure(finals[name] / 1e5, 3)} bar`;
    const state = (name) => [bar(`${name}.pressure`), text(`${name}.temperature`, "K", 4)];
    const least = 1e-4 * greatest(links.map(([name]) => Math.abs(finals[`${name}.mass_flow`])));
    const flowOf = (names) => {
      const total = sum(names.map((name) => finals[`${name}.mass_flow`]));
      return Math.abs(total) > least ? total : 0;
    };
    const flow = (name) => `${figure(finals[`${name}.mass_flow`], 3)} kg/s`;
    const tables = [
      table(
        ["Node", "Kind", "Pressure", "Temperature"],
        nodes.map(([name, kind]) => [name, kind, ...state(name)]),
      ),
      table(
        ["Link", "Kind", "From", "To", "Flow"],
        links.map(([name, kind, from, to]) => [name, kind, from, to ?? "outside", flow(name)]),
      ),
    ];
    const picture = networkPicture(run, model, state, flowOf);
    refill(place, [
      picture ? box("wide", picture) : note("The network is too large to draw."),
      picture &&
        note(
          `${run.steady ? "The steady state" : "The end of the run"}. An arrow follows the flow, a dashed line has none, and a red part has a breach. Pressures are absolute.`,
        ),
      element("details", {}, element("summary", {}, "Every node and link"), tables),
    ]);
  });
  const panels = added(part, box("panels pairs"));
  for (const [name, pump] of Object.entries(pumps).slice(0, MAX_PLOTS)) {
    drawPump(panel(panels, `Pump ${name}`), pump, (key) => finals[`${name}.${key}`]);
  }
}

/** Nodes and links are both boxes. Links of one kind between the same two nodes share one. */
function networkPicture(run, model, state, flowOf) {
  const { nodes, links } = run.networks[model];
  const sets = [...grouped(links, ([, ...ends]) => JSON.stringify(ends)).values()].flatMap((own) =>
    own.length > 3 ? [own] : own.map((link) => [link]),
  );
  if (nodes.length + sets.length > MAX_DRAWN_PARTS) return null;
  const isBreached = (name) =>
    run.breaches.some((one) => one.variable.startsWith(`${model}.${name}.`));
  const boxes = nodes.map(([name, kind]) => ({
    label: kind === "node" ? name : `${name} (${kind})`,
    kind: state(name).join(", "),
    names: [name],
    corner: 18,
  }));
  const places = new Map(nodes.map(([name], index) => [name, index]));
  const lines = sets.flatMap((own) => {
    const [[name, kind, from, to], names] = [own[0], own.map(([one]) => one)];
    const total = flowOf(names);
    const label = own.length > 1 ? `${own.length} × ${kind}` : name;
    const about = `${own.length > 1 ? "in all" : kind}, ${figure(total, 3)} kg/s`;
    const at = boxes.push({ label, kind: about, names, corner: 0 }) - 1;
    const ends = [[places.get(from), at], ...(to === null ? [] : [[at, places.get(to)]])];
    const isStill = total === 0;
    return ends.map((pair) => ({ pair: total < 0 ? pair.toReversed() : pair, isStill }));
  });
  boxes.forEach((one) => (one.width = widthOf(one)));
  placeNodes(
    boxes,
    lines.map(({ pair }) => pair),
  );
  return canvasOf(boxes, [
    lines.map(({ pair: [from, to], isStill }) =>
      lineShape(
        isStill ? "still" : "",
        `M${rimOf(boxes[from], boxes[to])}L${rimOf(boxes[to], boxes[from])}`,
        "",
      ),
    ),
    boxes.map((one) =>
      boxShape(
        one,
        one.names.join(", "),
        { class: one.names.some(isBreached) ? "breached" : "" },
        { rx: one.corner },
      ),
    ),
  ]);
}

function drawPump(node, { flows, rises }, final) {
  const speed = final("speed");
  const curve = (name, n, line) => ({
    name,
    x: flows.map((flow) => n * flow),
    y: rises.map((rise) => (n * n * rise) / 1e5),
    mode: "lines",
    line,
  });
  const point = [[final("mass_flow")], [final("pressure_rise") / 1e5], { size: 11, color: ORANGE }];
  const traces = [
    curve("Rated speed", 1, { color: speed === 1 ? BLUE : GREY }),
    speed > 0 && speed !== 1 && curve(`Speed ${figure(speed, 3)}`, speed, { color: BLUE }),
    dots(speed > 0 ? "Operating point" : "Stopped", ...point),
  ];
  plot(node, traces.filter(Boolean), {
    xaxis: axis("Flow [kg/s]", { rangemode: "tozero" }),
    yaxis: axis("Pressure rise [bar]", { rangemode: "tozero" }),
  });
}
