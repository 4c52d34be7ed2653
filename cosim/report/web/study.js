// A study: its response, its fit, its front or its indices, and then its tables.

const STUDY_NAMES = {
  sweep: "sweep",
  calibrate: "calibration",
  optimize: "optimization",
  sensitivity: "sensitivity",
  uncertainty: "uncertainty",
};

const LONG_KEY = 36; // letters, beside which half the page leaves no room for bars

function showStudy(study) {
  const { details, objective } = study;
  const [goal] = typeof objective === "number" ? (details.objectives ?? []) : [];
  filled(section("Summary"), {}, [
    cards([
      ["Study", STUDY_NAMES[study.kind] ?? study.kind],
      details.method && ["Method", details.method],
      ["Status", study.status, study.status !== "finished"],
      ["Cases", count(study.evaluations)],
      ["Failed", count(study.failed), study.failed],
      "feasible_cases" in details && ["Feasible", count(details.feasible_cases)],
      "converged" in details && ["Converged", details.converged ? "yes" : "no", !details.converged],
      goal && [`Best ${goal.name}`, `${figure(objective, 6)} ${unitText(goal.unit)}`],
    ]),
    alerts(study),
    study.causes.length > 0 &&
      table(
        ["Cause of failure", "Cases"],
        study.causes.map(([cause, n]) => [cause, count(n)]),
      ),
    study.failures.length > 0 &&
      element("details", {}, element("summary", {}, "The failed cases"), study.failures.map(note)),
  ]);
  if (study.fits.length) showFits(study.fits);
  if (study.tried.tried_objectives) showSearch(study);
  if (study.kind === "sensitivity" && details.outputs) showIndices(details);
  if (study.kind === "uncertainty" && details.outputs) showSpread(study);
  if (study.kind === "sweep") showCases(study, "Response");
  if (study.tables.length) {
    const tables = study.tables.map(([titles, rows]) => table(titles, rows));
    filled(section("Findings"), {}, [tables, details.assumptions && note(details.assumptions)]);
  }
  const isShown = study.kind === "sweep" || study.fits.length || details.method === "one-at-a-time";
  if (!isShown) showCases(study, "Cases");
}

const dots = (name, x, y, marker) => ({ name: literal(name), x, y, marker, mode: "markers" });
const where = (values, passes) => values.filter((_, index) => passes(index));

/** An axis that spans the valid cases, if the others would squeeze them into a strip. */
function spanOfValid(values, isValid) {
  const finite = (own) => own.filter(Number.isFinite);
  const [all, valid] = [finite(values), finite(where(values, isValid))];
  const [low, high] = [smallest(valid), greatest(valid)];
  if (!(high > low && greatest(all) - smallest(all) > 4 * (high - low))) return {};
  return { range: [low - (high - low) / 10, high + (high - low) / 10] };
}

/** Say in a plot's corner how many values lie beyond such an axis. */
function beyond(values, { range: span }) {
  const isBeyond = (value) => Number.isFinite(value) && (value < span[0] || value > span[1]);
  if (!span) return [];
  const text = `Off the scale: ${count(values.filter(isBeyond).length)}. Double-click to see all.`;
  const corner = { xref: "paper", yref: "paper", x: 1, y: 1, xanchor: "right", yanchor: "bottom" };
  return [{ text, ...corner, showarrow: false, font: { size: 11, color: "#5b6875" } }];
}

function readableColumn({ name, unit, values }) {
  if (values.some((value) => typeof value === "string")) return { name, unit, values };
  const scale = readableScale(name, unit, largestSize(values));
  return {
    name,
    unit: scale.unit,
    values: values.map((value) => (value === null ? null : scale.of(value))),
  };
}

/** The share of the cases in which an output stays below each value. */
function showSpread({ columns, details }) {
  const outputs = columns.filter(({ name }) => name in details.outputs).map(readableColumn);
  const part = section("Spread");
  const controls = added(part, box("controls"));
  const node = panel(part, "");
  const draw = () => {
    const { name, unit, values } = outputs[chosen.index];
    node.retitle(`The spread of ${name}`);
    const x = values.filter(Number.isFinite).toSorted((a, b) => a - b);
    const y = x.map((_, index) => (100 * (index + 1)) / values.length);
    plot(node, [{ x, y, mode: "lines", line: { shape: "hv" } }], {
      xaxis: axis(titled(name, unit)),
      yaxis: axis(titled("Cases at or below", "%"), { range: [0, 101] }),
    });
  };
  const names = outputs.map(({ name }) => name);
  const chosen = chooser("Output", names, draw, 0);
  controls.append(chosen);
  draw();
}

/** Any column against any other, in lines or colours by a third. */
function showCases(study, title) {
  const { kind, columns: recorded, details, tried, cases, evaluations } = study;
  const breached = study.breached.map((has, row) => has || !(tried.tried_feasible?.[row] ?? true));
  const columns = recorded.map(readableColumn);
  if (!columns.length || !cases.length) return;
  const part = section(title);
  const names = columns.map((column) => column.name);
  const measures = details.objectives ?? details.outputs ?? {};
  const measured = Array.isArray(measures)
    ? measures.map((one) => one.name)
    : Object.keys(measures);
  const levels = (index) => new Set(columns[index].values).size;
  const keys = range(names.length).filter((index) =>
    details.keys ? details.keys.includes(names[index]) : !measured.includes(names[index]),
  );
  keys.sort((a, b) => levels(b) - levels(a));
  const controls = added(part, box("controls"));
  const node = panel(part, "");
  const draw = () =>
    drawCases(
      node,
      columns[x.index],
      columns[y.index],
      columns[by.index - 1],
      breached,
      keys.length,
      kind === "sweep",
    );
  const x = chooser("Across", names, draw, keys[0] ?? 0);
  const y = chooser(
    "Up",
    names,
    draw,
    measured.length ? names.indexOf(measured[0]) : names.length - 1,
  );
  const by = chooser("Colour", ["none", ...names], draw, (keys[1] ?? -1) + 1);
  const thinned =
    cases.length < evaluations &&
    note(
      `${count(cases.length)} of ${count(evaluations)} cases are shown, with the extremes of each column.`,
    );
  controls.append(y, x, by);
  filled(part, {}, [
    breached.some(Boolean) && note("A cross is a case that breaches a limit or a constraint."),
    thinned,
  ]);
  draw();
}

function drawCases(node, x, y, by, breached, keyCount, spansAll) {
  node.retitle(`${y.name} against ${x.name}`);
  const read = (column, rows) =>
    rows.map((row) =>
      typeof column.values[row] === "string" ? literal(column.values[row]) : column.values[row],
    );
  const all = range(x.values.length).sort((a, b) => x.values[a] - x.values[b]);
  const groups = grouped(all, (row) => by?.values[row]);
  const hasShades = groups.size > COLOURS.length && typeof by.values[0] === "number";
  const symbols = (rows) => rows.map((row) => (breached[row] ? "x-thin-open" : "circle"));
  const traces = hasShades
    ? [
        {
          ...dots("", read(x, all), read(y, all), {
            color: read(by, all),
            coloraxis: "coloraxis",
            symbol: symbols(all),
          }),
          showlegend: false,
        },
      ]
    : [...groups]
        .sort(([a], [b]) => a - b)
        .map(([value, rows]) => {
          const isCurve = keyCount <= (by ? 2 : 1) && new Set(read(x, rows)).size === rows.length;
          const name = by ? `${figure(value)} ${unitText(by.unit)}` : "";
          return {
            ...dots(name, read(x, rows), read(y, rows), { size: 8, symbol: symbols(rows) }),
            mode: isCurve ? "lines+markers" : "markers",
            showlegend: Boolean(by),
          };
        });
  const title = { text: by ? literal(titled(by.name, by.unit)) : "" };
  const span = spansAll ? {} : spanOfValid(y.values, (row) => !breached[row]);
  plot(node, traces, {
    annotations: beyond(y.values, span),
    height: 460,
    showlegend: true,
    ...(hasShades ? {} : { legend: { title } }),
    coloraxis: {
      colorscale: "Viridis",
      colorbar: { title: { ...title, side: "right" }, thickness: 12, outlinewidth: 0 },
    },
    xaxis: axis(titled(x.name, x.unit)),
    yaxis: axis(titled(y.name, y.unit), span),
  });
}

function showFits(fits) {
  const panels = added(section("Fit"), box("panels"));
  const points = (name, x, y, held, color) => [
    dots(
      name,
      where(x, (i) => !held[i]),
      where(y, (i) => !held[i]),
      { color, size: x.length > 100 ? 4 : 8 },
    ),
    dots(
      `${name}, held out`,
      where(x, (i) => held[i]),
      where(y, (i) => held[i]),
      { color, size: x.length > 100 ? 5 : 9, symbol: "diamond-open" },
    ),
  ];
  const pair = (title, aside, unit, xaxis, above, below) => {
    plot(panel(panels, title, aside), above, {
      xaxis: { ...xaxis },
      yaxis: axis(unitText(unit)),
      showlegend: true,
      height: 340,
    });
    const yaxis = axis(unitText(unit), { zeroline: true });
    plot(panel(panels, "Residual", "model less measured"), below, {
      xaxis: { ...xaxis },
      yaxis,
      showlegend: true,
      height: 340,
    });
  };
  for (const fit of fits.filter((one) => one.time)) {
    const clock = clockFor(greatest(fit.time));
    const x = fit.time.map(clock.of);
    const model = { name: "model", x, y: fit.simulated, mode: "lines", line: { color: ORANGE } };
    const above = [...points("measured", x, fit.measured, fit.held_out, BLUE), model];
    pair(
      fit.output,
      fit.experiment,
      fit.unit,
      axis(titled("Time", clock.unit)),
      above,
      points("residual", x, fit.residual, fit.held_out, BLUE),
    );
  }
  for (const [unit, alike] of grouped(
    fits.filter((one) => !one.time),
    (one) => one.unit,
  )) {
    const outputs = [...grouped(alike, (one) => one.output)];
    const names = shortened(outputs.map(([output]) => output));
    const against = (key) =>
      outputs.flatMap(([, own], index) => {
        const [x, y, held] = ["measured", key, "held_out"].map((name) =>
          own.flatMap((one) => one[name]),
        );
        const [fitted, kept] = points(names[index], x, y, held, COLOURS[index % COLOURS.length]);
        return [fitted, { ...kept, showlegend: !fitted.x.length }];
      });
    const ends = [smallest, greatest].map((end) => end(alike.flatMap((one) => one.measured)));
    const equal = {
      x: ends,
      y: ends,
      mode: "lines",
      line: { color: GREY, width: 1 },
      showlegend: false,
      hoverinfo: "skip",
    };
    const residuals = against("residual").map((trace) => ({ ...trace, showlegend: false }));
    pair(
      "Model against measured",
      "at steady state; a diamond was held out of the fit",
      unit,
      axis(titled("Measured", unit)),
      [equal, ...against("simulated")],
      residuals,
    );
  }
}

function showSearch({ details, tried, cases, objective, columns }) {
  const { objectives, front } = details;
  const column = (k) => where(tried.tried_objectives, (index) => index % objectives.length === k);
  const along = (k, more) =>
    axis(`${titled(objectives[k].name, objectives[k].unit)}, to ${objectives[k].sense}`, more);
  const isFeasible = (index) => tried.tried_feasible[index];
  const cloud = (x, y) => [
    dots(
      "not feasible",
      where(x, (i) => !isFeasible(i)),
      where(y, (i) => !isFeasible(i)),
      { color: GREY, size: 4, symbol: "x" },
    ),
    dots("feasible", where(x, isFeasible), where(y, isFeasible), { color: "#7fb0d8", size: 5 }),
  ];
  if (objectives.length === 1) {
    const [values, better] = [column(0), objectives[0].sense === "minimize" ? Math.min : Math.max];
    let best = null;
    const y = values.map(
      (value, index) => (best = isFeasible(index) ? better(best ?? value, value) : best),
    );
    const record = {
      name: "best so far",
      x: cases,
      y,
      mode: "lines",
      line: { color: ORANGE, shape: "hv" },
    };
    const span = spanOfValid(values, isFeasible);
    plot(panel(section("Search"), objectives[0].name), [...cloud(cases, values), record], {
      height: 420,
      xaxis: axis("Case"),
      yaxis: along(0, span),
      annotations: beyond(values, span),
    });
    return;
  }
  const panels = added(section("Pareto front"), box("panels"));
  front.sort((a, b) => a.objectives[0] - b.objectives[0]);
  const mode = objectives.length === 2 ? "lines+markers" : "markers";
  const unitOf = (key) => unitText(columns.find(({ name }) => name === key).unit);
  const text = front.map(({ variables }) =>
    Object.entries(variables)
      .map(([key, value]) => literal(`${key} = ${figure(value)} ${unitOf(key)}`))
      .join("<br>"),
  );
  for (const j of range(objectives.length))
    for (const i of range(j)) {
      const [x, y] = [i, j].map((k) => front.map((point) => point.objectives[k]));
      const traces = () => [
        ...cloud(column(i), column(j)),
        { ...dots("front", x, y, { color: ORANGE, size: 8 }), text, mode, line: { color: ORANGE } },
        dots("compromise", objective ? [objective[i]] : [], objective ? [objective[j]] : [], {
          color: RED,
          size: 14,
          symbol: "star",
        }),
      ];
      const near = (values) => {
        const [low, high] = [smallest(values), greatest(values)];
        return high > low ? { range: [low - (high - low) / 8, high + (high - low) / 4] } : {};
      };
      if (front.length > 1)
        plot(panel(panels, "The front", "hover for the keys"), traces(), {
          height: 420,
          xaxis: along(i, near(x)),
          yaxis: along(j, near(y)),
        });
      plot(panel(panels, "All cases"), traces(), { height: 420, xaxis: along(i), yaxis: along(j) });
    }
}

function showIndices({ outputs, keys }) {
  const panels = added(section("Sensitivity"), box("panels"));
  for (const output of outputs) {
    const estimate = (name, key) => ({ name, x: output[key], errors: output[`${key}_interval`] });
    const change = (end) => ({
      name: `key at its ${end} end`,
      x: output[end].map((value) => (value === null ? null : value - output.base)),
    });
    const [title, series] = output.total
      ? ["Share of the variance", [estimate("total", "total"), estimate("first order", "first")]]
      : output.mu_star
        ? [
            titled("Elementary effect", output.unit),
            [estimate("mean size", "mu_star"), estimate("deviation", "sigma")],
          ]
        : [
            titled(`Change from ${figure(output.base)}`, output.unit),
            output.low ? [change("low"), change("high")] : [],
          ];
    const size = (index) => greatest(series.map(({ x }) => Math.abs(x[index])));
    const order = range(keys.length)
      .sort((a, b) => size(b) - size(a))
      .slice(0, MAX_BARS);
    const sorted = (values) => order.map((index) => values[index]);
    const traces = series.map(({ name, x, errors }) => ({
      name,
      x: sorted(x),
      ...(errors && { error_x: { array: sorted(errors), thickness: 1, color: "#1c2733" } }),
    }));
    const aside = keys.length > order.length && `the largest ${order.length} of ${keys.length}`;
    const node = panel(panels, output.name, aside);
    node.parentNode.classList.toggle(
      "wide",
      keys.some((key) => key.length > LONG_KEY),
    );
    bars(node, sorted(keys), traces, title);
  }
}
