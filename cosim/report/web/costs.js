// Where a run's time went.

const MAX_PROFILED_MODELS = 12;

function showCosts({ costs, steady }, title) {
  if (!costs) return;
  const part = section(title);
  const models = Object.entries(costs.models).toSorted(
    ([, a], [, b]) => b.seconds - a.seconds || b.steps - a.steps,
  );
  const isSampled = models[0][1].seconds !== null;
  const share = (seconds) =>
    isSampled ? [figure(seconds, 2), `${Math.round((100 * seconds) / costs.seconds)} %`] : [];
  const repeats = (own) => (steady ? [] : [count(own.steps), figure(own.steps / costs.steps, 3)]);
  const rows = models
    .slice(0, MAX_PROFILED_MODELS)
    .map(([name, own]) => [name, ...share(own.seconds), ...repeats(own)]);
  const others = models.slice(MAX_PROFILED_MODELS);
  const secondsOf = (some) => sum(some.map(([, own]) => own.seconds));
  const blank = steady ? [] : ["", ""];
  if (isSampled && others.length)
    rows.push([`${count(others.length)} more`, ...share(secondsOf(others)), ...blank]);
  const rest = Math.max(costs.seconds - secondsOf(models), 0);
  if (isSampled) rows.push(["Coupling and recording", ...share(rest), ...blank]);
  const titles = [
    ...(isSampled ? ["Seconds", "Share"] : []),
    ...(steady ? [] : ["Steps tried", "For each step kept"]),
  ];
  if (titles.length) part.append(table(["Model", ...titles], rows));
  const method = isSampled
    ? "Shares are sampled each millisecond."
    : "That is too short to tell each model's share.";
  part.append(note(`Solving took ${figure(costs.seconds, 2)} s, without set-up. ${method}`));
}
