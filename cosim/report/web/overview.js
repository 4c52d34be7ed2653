// How the runs ended, what went wrong in them, and how they were stepped.

function showOverview(runs, differences) {
  const part = section("Summary");
  for (const run of runs) {
    if (runs.length > 1) part.append(heading(run.name));
    const [start, stop] = run.span;
    const energy = run.ledger.energy;
    filled(part, {}, [
      cards([
        ["Status", run.status, run.status !== "finished"],
        run.steady
          ? ["Solved for", "steady state"]
          : ["Simulated", shown(stop - start, timeline.clock, 4)],
        run.models.length && ["Models", count(run.models.length)],
        !run.steady && ["Steps", count(run.steps)],
        energy && ["Energy imbalance, relative", figure(energy.imbalance, 2)],
        ["Breaches", count(run.breaches.length), run.breaches.length],
        ["Warnings", count(run.warnings.length)],
      ]),
      alerts(run),
    ]);
    const causes = [...grouped(run.breaches, (breach) => breach.cause).values()];
    if (causes.length)
      part.append(
        box(
          "scroll",
          causes.map((alike) => breachLine(run, alike)),
        ),
      );
    const design = Object.entries(run.design).map(([key, value]) => [key, designed(value)]);
    if (design.length) part.append(table(["Designed", "Value"], design));
  }
  if (runs.length < 2) return;
  section("What differs").append(
    differences.length
      ? table(["Key", ...runs.map((run) => run.name)], differences)
      : "No key differs.",
    note("The scenarios' keys are compared, and not the contents of the files that they name."),
  );
}

const designed = (typed) => String(typed).replace(/^\S+/, (number) => figure(Number(number)));

const alerts = ({ message, warnings }) => [
  message && box("alert bad", message),
  warnings.length > 0 &&
    box(
      "alert",
      warnings.map((warning) => box("", warning)),
    ),
];

/** Sum up the breaches of one cause in a line, which opens to list them all. */
function breachLine(run, breaches) {
  const excess = ({ worst, limit }) => Math.abs(worst - limit);
  const sorted = breaches.toSorted((a, b) => excess(b) - excess(a));
  const nameOf = (breach) => breach.worst_element ?? breach.variable;
  const value = (breach, key) =>
    shown(breach[key], readableScale(breach.variable, breach.unit, Math.abs(breach.worst)));
  const since = (time) => shown(time, timeline.clock, 4);
  const [worst] = sorted;
  const models = [...new Set(sorted.map(({ variable }) => variable.split(".")[0]))];
  const [summary, place] = [element("summary"), box("")];
  withUnits(() => {
    const first = sorted.reduce((a, b) => (b.first_time < a.first_time ? b : a));
    const isOne = sorted.length === 1;
    const begins = first.first_time > run.span[0] ? since(first.first_time) : "the start";
    refill(summary, [
      element("b", {}, `${isOne ? "Breach" : `${sorted.length} breaches`}: ${worst.cause}.`),
      isOne ? ` ${nameOf(worst)}` : ` In ${someOf(models)}. The worst, ${nameOf(worst)},`,
      ` ${run.steady ? "is at" : "reaches"} ${value(worst, "worst")}.`,
      !run.steady && ` ${isOne ? "It" : `The first, ${first.variable},`} begins at ${begins}.`,
    ]);
    const rows = sorted.map((breach) => [
      nameOf(breach),
      value(breach, "limit"),
      value(breach, "worst"),
      ...(run.steady ? [] : [since(breach.first_time)]),
    ]);
    refill(place, table(["Variable", "Limit", "Worst", ...(run.steady ? [] : ["From"])], rows));
  });
  return element("details", { class: "alert bad" }, summary, place);
}

function showSteps(runs) {
  const stepped = runs.filter((run) => !run.steady && run.statistics.coupling);
  if (!stepped.length) return;
  const part = section("Steps");
  const rows = stepped.map(({ name, steps, statistics: s }) => [
    name,
    s.coupling,
    s.tolerance ? figure(s.tolerance) : "fixed steps",
    ...[steps, s.rejected_steps, s.cut_steps, s.iterations].map(count),
    figure(s.iterations / s.iterated_solves, 3),
  ]);
  const titles = ["Steps", "Rejected", "Cut short", "Iterations", "Iterations a solve"];
  part.append(table(["Run", "Coupling", "Tolerance", ...titles], rows));
  const curves = runs.flatMap(({ name, step_sizes }, index) =>
    step_sizes ? [{ name, ...step_sizes, line: { shape: "vh", color: COLOURS[index] } }] : [],
  );
  if (curves.length) {
    // A decade at least, or the rounding of equal steps would fill the plot.
    const decades = curves.flatMap((curve) => curve.values.map(Math.log10));
    const span = [Math.floor(smallest(decades) - 0.05), Math.ceil(greatest(decades) + 0.05)];
    const yaxis = axis("s", { type: "log", dtick: 1, range: span });
    timePlot(panel(part, "Step size"), curves, yaxis, { height: 240 });
  }
  if (curves.length < stepped.length)
    part.append(note("Step sizes show only where every step was recorded."));
}
