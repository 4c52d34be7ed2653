// Numbers and their units, as the reader has chosen to see them.

const ICE_POINT = 273.15;
const temperatures = { names: new Set(), inCelsius: true, redraws: [] };

/** Draw now, and again whenever the reader switches between degC and K. */
function withUnits(draw) {
  temperatures.redraws.push(draw);
  draw();
}

function addUnitSwitch() {
  const buttons = ["°C", "K"].map((text, index) => {
    const onclick = () => {
      temperatures.inCelsius = index === 0;
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === index));
      temperatures.redraws.forEach((draw) => draw());
    };
    return element("button", { onclick, "aria-pressed": index === 0 }, text);
  });
  document.querySelector("header").append(box("", buttons[0], " ", buttons[1]));
}

/** How to show a variable. Only what the archive lists as a temperature is ever shifted. */
function scaleOf(name, unit) {
  const isTemperature = temperatures.names.has(name) && (unit === "K" || unit === "degC");
  if (!isTemperature) return { unit: unitText(unit), isTemperature, of: (value) => value };
  const shift = (unit === "K" ? 0 : ICE_POINT) - (temperatures.inCelsius ? ICE_POINT : 0);
  const of = (value) => (typeof value === "number" ? value + shift : value);
  return { unit: temperatures.inCelsius ? "°C" : "K", isTemperature, of };
}

/** As `scaleOf`, in a multiple of the unit that suits values up to `largest`. */
function readableScale(name, unit, largest) {
  if (/^[WJ]$/.test(unit)) return prefixFor(largest, unit);
  if (unit === "s") return clockFor(largest);
  if (/^kg\/\(m[23] s\)$/.test(unit) && largest < 1e-4)
    return { unit: unitText(`g/(m${unit[5]} d)`), of: (value) => value * 86400e3 };
  const money = /^(\$|[A-Z]{3})\/s$/.exec(unit);
  return money ? { unit: `${money[1]}/h`, of: (value) => value * 3600 } : scaleOf(name, unit);
}

const unitText = (unit) =>
  unit === "1"
    ? ""
    : unit.replace(/^deg(?=[CF]$)/, "°").replace(/(?<=m)[23]\b/g, (power) => "²³"[power - 2]);
const titled = (name, unit) => (unitText(unit) ? `${name} [${unitText(unit)}]` : name);

function figure(value, digits = 5) {
  if (typeof value === "string") return value;
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e9))
    return Number(value.toPrecision(digits)).toExponential();
  if (size >= 10 ** digits) return count(Math.round(value));
  return value.toLocaleString("en-US", { maximumSignificantDigits: digits }).replace(/^-0$/, "0");
}

const count = (value) => value.toLocaleString("en-US");
const shown = (value, scale, digits = 5) =>
  Number.isFinite(value)
    ? `${figure(scale.of(value), digits)} ${scale.unit}`.trim()
    : figure(value);

/** The unit of time, and of amounts up to `largest`, that gives short numbers. */
function clockFor(largest) {
  const units = [
    ["month", 2629800, 15],
    ["d", 86400, 4],
    ["h", 3600, 2],
    ["min", 60, 5],
  ];
  const [unit, seconds] = units.find(([, size, least]) => largest >= least * size) ?? ["s", 1];
  return { unit, of: (time) => time / seconds };
}

function prefixFor(largest, unit) {
  const power = /^[WJ]$/.test(unit) ? Math.floor(Math.log10(largest / 10 || 1) / 3) : 0;
  const step = Math.min(Math.max(power, 0), 4);
  return { unit: ["", "k", "M", "G", "T"][step] + unit, of: (value) => value / 1000 ** step };
}

const range = (length) => Array.from({ length }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const greatest = (values) =>
  values.reduce((most, value) => (value > most ? value : most), -Infinity);
const largestSize = (values) => greatest(values.map(Math.abs));
const smallest = (values) =>
  values.reduce((least, value) => (value < least ? value : least), Infinity);

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
