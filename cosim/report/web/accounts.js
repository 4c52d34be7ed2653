// The ledgers of energy and of other conserved quantities, and the exergy account.

const MAX_BARS = 14;
const NEGLIGIBLE = 1e-7; // of the largest amount

/** Bars for the largest of some [name, amount, colour]. */
function largestBars(parent, title, entries, scale) {
  const sorted = entries.toSorted((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const large = sorted.filter(
    ([, amount]) => Math.abs(amount) > NEGLIGIBLE * Math.abs(sorted[0][1]),
  );
  const top = large.slice(0, MAX_BARS);
  if (!top.length) return;
  const aside = large.length > top.length && `the largest ${top.length} of ${large.length}`;
  const series = {
    name: "",
    x: top.map(([, amount]) => scale.of(amount)),
    marker: { color: top.map((one) => one[2]) },
  };
  bars(
    panel(parent, title, aside),
    top.map(([name]) => name),
    [series],
    scale.unit,
  );
}

function showLedger(runs) {
  const accounts = runs.flatMap((run) =>
    Object.entries(run.ledger).map(([quantity, account]) => ({ run, quantity, account })),
  );
  if (!accounts.length) return;
  const part = section("Ledger");
  const place = box("");
  const names = accounts.map(
    ({ run, quantity }) => (runs.length > 1 ? `${run.name}: ` : "") + quantity,
  );
  const energy = Math.max(
    accounts.findIndex(({ quantity }) => quantity === "energy"),
    0,
  );
  const draw = () => drawLedger(place, accounts[choice.index]);
  const choice = chooser("Quantity", names, draw, energy);
  part.append(box("controls", choice), place);
  draw();
}

function drawLedger(place, { run, quantity, account }) {
  const perSecond = account.unit === "J" ? "W" : `${account.unit}/s`;
  const scale = prefixFor(account.throughput, run.steady ? perSecond : account.unit);
  const isRounding = (value) => Math.abs(value) <= 1e-9 * account.throughput;
  const amount = (value) => figure(isRounding(value) ? 0 : scale.of(value));
  const isActive = ([, { gained, stored, imbalance }]) =>
    ![...Object.values(gained), stored, imbalance].every(isRounding);
  const models = Object.entries(account.models).filter(isActive);
  const passing = Object.entries(account.models).filter((model) => !isActive(model));
  const balanced =
    passing.length > 0 &&
    `What enters also leaves, with no net gain or loss, in ${someOf(passing.map(([name]) => name))}.`;
  clearPlots(place);
  place.append(
    cards([
      !isRounding(account.in_transit) && [
        "In transit",
        `${amount(account.in_transit)} ${scale.unit}`,
      ],
      ["Imbalance, relative", figure(account.imbalance, 2)],
    ]),
  );
  if (!models.length) return place.append(element("p", {}, balanced));
  const panels = added(place, box("panels"));
  const terms = models.flatMap(([name, { gained }]) =>
    Object.entries(gained).map(([term, value]) => [
      `${name}.${term}`,
      value,
      value > 0 ? ORANGE : BLUE,
    ]),
  );
  const notable = terms.filter(([, value]) => !isRounding(value));
  // The Sankey diagram has the terms of energy.
  if (quantity !== "energy") largestBars(panels, "Gained (+) and lost (−)", notable, scale);
  const rows = models.map(([name, { gained, stored, imbalance }]) => {
    const total = (sign) => sum(Object.values(gained).map((value) => Math.max(sign * value, 0)));
    return [name, ...[total(1), total(-1), stored].map(amount), figure(scale.of(imbalance), 2)];
  });
  const titles = ["Model", "Gained", "Lost", "Stored", "Imbalance"];
  panels.append(
    box(
      "",
      heading("By model", `in ${scale.unit}`),
      table(titles, rows),
      note(
        "Each term is net: what all its streams bring a model, less what they take, counts once.",
      ),
      balanced && note(balanced),
    ),
  );
}

function showExergy({ exergy }, title) {
  if (!exergy) return;
  const part = section(title);
  const scale = prefixFor(Math.max(exergy.supplied, exergy.destroyed), exergy.unit);
  const amount = (value) => {
    const size = Math.abs(scale.of(value));
    if (size < NEGLIGIBLE * scale.of(exergy.supplied)) return shown(0, scale);
    return shown(value, size < 0.1 ? prefixFor(Math.abs(value), exergy.unit) : scale);
  };
  const totals = ["Supplied", "Delivered", "Lost", "Stored", "Destroyed"];
  part.append(
    cards([
      ...totals.map((name) => [name, amount(exergy[name.toLowerCase()])]),
      ["Imbalance, relative", figure(exergy.imbalance, 2)],
      ["Dead state", `${figure(exergy.dead_state.temperature)} K`],
    ]),
  );
  if (exergy.unaccounted.length)
    part.append(box("alert", `Not accounted for: ${exergy.unaccounted.join(", ")}.`));
  const panels = added(part, box("panels"));
  const destroyed = Object.entries(exergy.models).map(([name, model]) => [
    name,
    model.destroyed,
    RED,
  ]);
  largestBars(panels, "Destroyed, by model", destroyed, scale);
  const colours = { supplied: ORANGE, delivered: GREEN, lost: BLUE };
  const flows = Object.entries(exergy.flows).flatMap(([kind, own]) =>
    Object.entries(own).map(([name, value]) => [`${name}, ${kind}`, value, colours[kind]]),
  );
  largestBars(panels, "Across the plant's boundary", flows, scale);
}
