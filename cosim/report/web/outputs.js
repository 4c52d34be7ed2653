// The scalar outputs: those that matter first, and any other by search.

const MAX_CURVES = 8; // in a plot
const MAX_PLOTS = 10; // before the reader asks for more
const MAX_MATCHES = 200;
const DASHES = ["solid", "dash", "dot", "dashdot"];

/** Return a function that searches for a model's variables. */
function showOutputs(runs) {
  const part = section("Outputs");
  const all = runs.flatMap((run, index) => run.variables.map((one) => ({ ...one, run, index })));
  const byName = grouped(all, (variable) => variable.name);
  const headline = [...byName.keys()].filter((name) =>
    byName.get(name).some((one) => one.headline),
  );
  const hasCurve = (name) => byName.get(name).some((one) => one.values);
  const varies = (name) =>
    new Set(byName.get(name).flatMap((one) => [one.least, one.most])).size > 1;
  const curved = headline.filter(hasCurve);
  const plotted = curved.some(varies) ? curved.filter(varies) : curved;
  const groups = plotGroups(plotted, byName, runs.length > 1);
  let plotCount = MAX_PLOTS;

  const isOverlay = runs.length > 1;
  const view = chooser(
    "Plot",
    ["the runs", "their change from the first"],
    () => (drawHeadline(), drawPicked()),
  );
  const statistic = chooser("Compare", Object.keys(STATISTICS), () => list());
  const isTimed = runs.some((run) => !run.steady);
  if (isOverlay && isTimed) part.append(box("controls", view));
  const plots = added(part, box("panels pairs"));
  const more = added(part, box("controls"));
  const placeholder = `Search ${count(byName.size)} variables, by name or meaning`;
  const search = added(
    part,
    element("input", { type: "search", placeholder, "aria-label": "Search" }),
  );
  const picked = box("panels picked");
  if (isOverlay && isTimed) part.append(box("controls", statistic));
  const matches = added(part, box("matches"));
  part.append(picked);
  const chosen = new Set();

  const draw = (place, lists) => {
    clearPlots(place);
    for (const names of lists) {
      const variables = names.flatMap((name) => byName.get(name)).filter((one) => one.values);
      const byUnit = grouped(variables, (one) => {
        const { unit, isTemperature } = scaleOf(one.name, one.unit);
        return `${unit} ${isTemperature}`;
      });
      for (const alike of byUnit.values()) plotVariables(place, alike, isOverlay, view.index === 1);
    }
  };
  const drawHeadline = () => {
    draw(plots, groups.slice(0, plotCount));
    const onclick = () => ((plotCount += MAX_PLOTS), drawHeadline());
    const text = `${plotCount} of ${groups.length} plots are shown.`;
    refill(more, groups.length > plotCount && [text, element("button", { onclick }, "Show more")]);
  };
  const drawPicked = () => draw(picked, [[...chosen]]);
  const label = (name) => {
    if (!hasCurve(name)) return name;
    const onchange = () => (chosen.delete(name) || chosen.add(name), drawPicked());
    const tick = element("input", { type: "checkbox", onchange });
    tick.checked = chosen.has(name);
    return element("label", {}, tick, name);
  };
  const list = () => {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const fits = (name) => {
      const text = `${name} ${byName.get(name)[0].description ?? ""}`.toLowerCase();
      return words.every((word) => text.includes(word));
    };
    const names = words.length ? [...byName.keys()].filter(fits) : headline;
    const listed = names.slice(0, MAX_MATCHES).map((name) => [label(name), byName.get(name)]);
    refill(matches, [
      names.length
        ? outputTable(runs, listed, Object.keys(STATISTICS)[statistic.index])
        : note("No recorded variable matches."),
      names.length > MAX_MATCHES &&
        note(`And ${count(names.length - MAX_MATCHES)} more. Type more of the name.`),
      names.some(hasCurve) &&
        note(
          "Tick variables to plot them; those of one unit share a plot. Drag across a plot to zoom them all.",
        ),
    ]);
  };
  search.oninput = list;
  withUnits(() => (drawHeadline(), drawPicked(), list()));
  return (model) => ((search.value = `${model.replaceAll("*", " ")}.`), list());
}

/** Outputs share a plot if they share a unit and a size. Overlaid runs get a plot a variable. */
function plotGroups(names, byName, isOverlay) {
  if (isOverlay) return names.map((name) => [name]);
  const groups = [];
  for (const name of names) {
    const { unit, least, most } = byName.get(name)[0];
    const kind = unit === "1" ? name.split(".").at(-1) : `${unit} ${temperatures.names.has(name)}`;
    const size = Math.max(Math.abs(least), Math.abs(most));
    const fits = (group) =>
      group.kind === kind &&
      group.names.length < MAX_CURVES &&
      size <= 30 * group.size &&
      group.size <= 30 * size;
    const group = groups.find(fits) ?? groups[groups.push({ kind, size, names: [] }) - 1];
    group.names.push(name);
  }
  return groups.map((group) => group.names);
}

function plotVariables(place, variables, isOverlay, asChange) {
  const [first] = variables;
  const names = [...new Set(variables.map((one) => one.name))];
  const isOne = names.length === 1;
  const largest = largestSize(variables.flatMap((one) => [one.least, one.most]));
  const scaleFor = ({ name, unit }) => readableScale(name, unit, largest);
  const scale = scaleFor(first);
  const curveOf = (one) => ({
    name: isOverlay ? (isOne ? one.run.name : `${one.name}, ${one.run.name}`) : one.name,
    time: one.time,
    values: one.values.map(scaleFor(one).of),
    line: {
      shape: one.held ? "hv" : "linear",
      ...(isOverlay && {
        color: COLOURS[one.index],
        dash: DASHES[names.indexOf(one.name) % DASHES.length],
      }),
    },
  });
  const curves = [...grouped(variables, (one) => one.name).values()].flatMap((own) =>
    asChange ? lessTheFirst(own.map(curveOf)) : own.map(curveOf),
  );
  if (!curves.length) return;
  const limits = (asChange ? [] : variables).flatMap(({ name, unit, run }) =>
    [...run.limits, ...run.breaches.map(({ variable, limit }) => [variable, limit])]
      .filter(([limited]) => limited === name)
      .map(([, limit]) => ({ name, y: scaleFor({ name, unit }).of(limit) })),
  );
  const limited = (own) => [...new Set(own.map(({ name }) => name))];
  const whose = ([name, ...rest]) =>
    `limit of ${literal(name)}${rest.length ? ` and ${rest.length} more` : ""}`;
  const shapes = [...grouped(limits, ({ y }) => y)].map(([y, own]) => ({
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: y,
    y1: y,
    line: { color: RED, width: 1, dash: "dash" },
    label: {
      text: whose(limited(own)),
      textposition: "start",
      yanchor: y < curves[0].values[0] ? "bottom" : "top",
      font: { color: RED, size: 11 },
    },
  }));
  const models = [...new Set(variables.map((one) => one.name.split(".")[0]))].join(", ");
  const title = isOne
    ? first.name
    : scale.isTemperature
      ? "Temperatures"
      : `Outputs${scale.unit && ` in ${scale.unit}`}`;
  const aside =
    (isOne ? first.description : models) +
    (variables.some((one) => one.thinned) ? " (thinned, with its peaks kept)" : "");
  const yaxis = axis(
    asChange && scale.isTemperature ? "K" : scale.unit,
    flatRange(curves.flatMap((curve) => curve.values).concat(limits.map(({ y }) => y))),
  );
  const layout = { shapes, height: 360, showlegend: isOverlay || !isOne };
  timePlot(panel(place, title, aside), curves, yaxis, layout);
}

/** Keep the rounding errors of a constant from filling its plot. */
function flatRange(values) {
  const [low, high] = [smallest(values), greatest(values)];
  const size = Math.abs(high);
  return high > low && high - low < 1e-9 * size
    ? { range: [low - size / 100, high + size / 100] }
    : {};
}
