// The table of outputs: one run's final value and extremes, or several runs side by side.

const STATISTICS = { Most: "most", Least: "least", Final: "final" };

/** Each row has one unit, which suits the largest value in it. */
function outputTable(runs, listed, statistic) {
  const isOverlay = runs.length > 1;
  const keys = runs[0].steady ? ["final"] : ["final", "least", "most"];
  // A steady state, or a variable that was not recorded, has only its final value.
  const pick = (one) =>
    one &&
    (one[STATISTICS[statistic]] ?? (one.run.steady || statistic === "Final" ? one.final : null));
  const rows = listed.map(([label, variables]) => {
    const [first] = variables;
    const own = runs.map((run) => variables.find((one) => one.run === run));
    const values = isOverlay ? own.map(pick) : keys.map((key) => first[key]);
    const size = largestSize([0, ...values.filter(Number.isFinite)]);
    const scales = values.map((_, i) =>
      readableScale(first.name, (isOverlay && own[i]?.unit) || first.unit, size),
    );
    const cells = values.map((value, i) => shown(value, scales[i]));
    const change = (i) => {
      const [before, after] = [0, i].map((k) =>
        Number.isFinite(values[k]) ? scales[k].of(values[k]) : NaN,
      );
      if (Number.isNaN(after - before) || scales[0].unit !== scales[i].unit) return "–";
      const difference = Math.abs(after - before) > 1e-9 * Math.abs(before) ? after - before : 0;
      return `${difference > 0 ? "+" : ""}${figure(difference, 4)} ${scales[0].isTemperature ? "K" : scales[0].unit}`.trim();
    };
    const shownCells = isOverlay
      ? cells.flatMap((cell, i) => (i ? [cell, change(i)] : [cell]))
      : cells;
    return [label, ...shownCells, first.description ?? "not recorded"];
  });
  const titles = isOverlay
    ? runs.flatMap((run, i) => [
        `${run.name}, ${run.steady ? "steady" : statistic.toLowerCase()}`,
        ...(i ? ["Change"] : []),
      ])
    : runs[0].steady
      ? ["Value"]
      : ["Final", "Least", "Most"];
  return table(["Variable", ...titles, "Meaning"], rows);
}

/** Each later curve less the first, at the times of both. */
function lessTheFirst([first, ...others]) {
  const at = ({ time, values, line }, moment) => valueAt({ x: time, y: values, line }, moment);
  return others.map((curve) => {
    const time = [...new Set([...first.time, ...curve.time])].sort((a, b) => a - b);
    const values = time.map((moment) => at(curve, moment) - at(first, moment));
    return { ...curve, name: `${curve.name} less ${first.name}`, time, values };
  });
}
