// The streams: their table, and one circuit drawn in the order of its flow.

const MAX_CIRCUIT_ROWS = 400;
const [ROW_GAP, SLOT, LABEL_WIDTH, LANE] = [30, 17, 215, 12]; // pixels

const circuitColour = (number) => COLOURS[number % COLOURS.length];
const inDegrees = (kelvin) => kelvin - (temperatures.inCelsius ? ICE_POINT : 0);
const degrees = () => (temperatures.inCelsius ? "°C" : "K");
const streamLabel = ({ mass_flow: flow, temperature }) =>
  `${figure(flow, 3)} kg/s, ${figure(inDegrees(temperature), 4)} ${degrees()}`;

function showStreams(run, title) {
  if (!run.streams.length) return;
  const place = box("");
  const when = run.steady ? "At the steady state" : "At the end of the run";
  section(title).append(
    place,
    note(
      `${when}. Pressures are absolute. Enthalpy is zero at 0 °C, or for a fluid of CoolProp's at its own reference state.`,
    ),
  );
  const extras = ["dryness", "moisture"].filter((key) => run.streams.some((row) => key in row));
  const rowOf = (row) => [
    row.from ?? "open inlet",
    row.to ?? "open outlet",
    row.fluid,
    figure(row.mass_flow),
    figure(inDegrees(row.temperature)),
    figure(row.pressure / 1e5),
    figure(row.enthalpy === null ? NaN : row.enthalpy / 1e3),
    ...extras.map((key) => (key in row ? figure(row[key], 4) : "")),
  ];
  const ordered = [...grouped(run.streams, (row) => row.circuit).values()].flatMap((own) => {
    const places = new Map(inFlowOrder(own).map((name, index) => [name, index]));
    const placeOf = ({ passages: [from, to] }) => places.get(from) ?? places.get(to) - 0.5;
    return own.toSorted((a, b) => placeOf(a) - placeOf(b));
  });
  withUnits(() => {
    const titles = [
      "Flow [kg/s]",
      `Temperature [${degrees()}]`,
      "Pressure [bar]",
      "Enthalpy [kJ/kg]",
    ];
    const more = extras.map((key) => key[0].toUpperCase() + key.slice(1));
    refill(place, table(["From", "To", "Fluid", ...titles, ...more], ordered.map(rowOf)));
  });
}

/** The passages of one circuit. Each follows all that feed it, but for the return of a loop. */
function inFlowOrder(streams) {
  const onward = grouped(streams, ({ passages }) => passages[0]);
  const [seen, order] = [new Set([null]), []];
  const starts = [...(onward.get(null) ?? []).map((row) => row.passages[1]), ...onward.keys()];
  for (const start of starts) {
    const path = [[start, false]];
    while (path.length) {
      const [name, isDone] = path.pop();
      if (isDone) order.push(name);
      else if (!seen.has(name)) {
        seen.add(name);
        path.push([name, true], ...(onward.get(name) ?? []).map((row) => [row.passages[1], false]));
      }
    }
  }
  return order.reverse();
}

/** One row for each passage. Branches leave by a header on the left, and rejoin on the right. */
function circuitPicture(run, number) {
  const streams = run.streams.filter((row) => row.circuit === number);
  const rows = inFlowOrder(streams).map((name, at) => ({ name, at, left: [], right: [] }));
  if (rows.length > MAX_CIRCUIT_ROWS)
    return note("This circuit is too long to draw. The table of streams has all of it.");
  const byName = new Map(rows.map((row) => [row.name, row]));
  const leaving = grouped(streams, ({ passages }) => passages[0]);
  const entering = grouped(streams, ({ passages }) => passages[1]);
  const headers = new Map();
  const slotOf = (row, side) => ({ row, side, index: row[side].push(0) - 1 });
  const lines = streams.map((stream) => {
    const [from, to] = stream.passages.map((name) => byName.get(name));
    if (!from || !to) return { stream, slot: from ? slotOf(from, "right") : slotOf(to, "left") };
    const [outlets, inlets] = [leaving.get(from.name).length, entering.get(to.name).length];
    if (to.at === from.at + 1 && outlets === 1 && inlets === 1) return { stream, from, to };
    const [side, hub, branch] =
      outlets > 1 && to.at > from.at ? ["left", from, to] : ["right", to, from];
    const key = `${side} ${hub.at}`;
    if (!headers.has(key)) headers.set(key, { slot: slotOf(hub, side), rows: [hub.at] });
    headers.get(key).rows.push(branch.at);
    return { stream, slot: slotOf(branch, side), header: headers.get(key) };
  });
  const placed = [];
  const spans = [...headers.values()].map((one) =>
    Object.assign(one, { top: smallest(one.rows), end: greatest(one.rows) }),
  );
  for (const header of spans.sort((a, b) => a.end - a.top - (b.end - b.top))) {
    const crossed = placed.filter(
      (one) => one.slot.side === header.slot.side && one.top <= header.end && header.top <= one.end,
    );
    header.lane = 1 + greatest([0, ...crossed.map((one) => one.lane)]);
    placed.push(header);
  }
  const half = 12 + 4 * greatest(rows.map(({ name }) => name.length));
  let bottom = 0;
  for (const row of rows) {
    row.height = Math.max(26, SLOT * Math.max(row.left.length, row.right.length) + 6);
    row.y = bottom + row.height / 2;
    bottom += row.height + (lines.some((line) => line.from === row) ? ROW_GAP : 10);
  }
  const yOf = ({ row, side, index }) => row.y + SLOT * (index - (row[side].length - 1) / 2);
  const drawn = lines.map(({ stream, from, to, slot, header }) => {
    const text = `${streamLabel(stream)}, ${figure(stream.pressure / 1e5, 3)} bar`;
    const title = `${stream.from ?? "open inlet"} → ${stream.to ?? "open outlet"}`;
    const line = (path, x, y, anchor) =>
      lineShape("stream", path, title, circuitColour(number), { x, y, text, anchor });
    if (from)
      return line(
        `M0 ${from.y + from.height / 2}V${to.y - to.height / 2}`,
        8,
        from.y + from.height / 2 + 18,
        "start",
      );
    const sign = slot.side === "left" ? -1 : 1;
    const [near, far, y] = [
      sign * half,
      sign * (half + LABEL_WIDTH + LANE * (header?.lane ?? 0)),
      yOf(slot),
    ];
    const points = [
      [near, y],
      [far, y],
      ...(header
        ? [
            [far, yOf(header.slot)],
            [near, yOf(header.slot)],
          ]
        : []),
    ];
    const path = `M${(sign < 0 ? points.reverse() : points).join("L")}`;
    return line(path, near + sign * 14, y - 4, sign < 0 ? "end" : "start");
  });
  const isBreached = (name) =>
    run.breaches.some(({ variable }) =>
      (leaving.get(name) ?? []).some((row) => variable.startsWith(`${row.from}.`)),
    );
  const boxes = rows.map(({ name, y, height }) =>
    shape("g", { class: isBreached(name) ? "breached" : "" }, [
      shape("rect", { x: -half, y: y - height / 2, width: 2 * half, height, rx: 6 }),
      shape("text", { y: y + 4 }, name),
    ]),
  );
  const reach = half + LABEL_WIDTH + LANE * (1 + greatest([0, ...placed.map((one) => one.lane)]));
  return svgOf([-reach, -12, 2 * reach, bottom + 12], [drawn, boxes]);
}
