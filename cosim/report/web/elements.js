// The page's building blocks. Text enters only as text nodes, so it is never read as markup.

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node[key] = value;
    else node.setAttribute(key, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const element = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const box = (kind, ...children) => element("div", { class: kind }, children);
const note = (text) => element("p", { class: "note" }, text);
const heading = (text, aside) => element("h3", {}, text, " ", aside && element("small", {}, aside));
const someOf = (names, most = 8) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
const added = (parent, child) => parent.appendChild(child);
const refill = (parent, ...children) => (parent.replaceChildren(), filled(parent, {}, children));

function section(title) {
  const nav = document.querySelector("nav");
  const id = `part-${nav.children.length}`;
  nav.append(element("a", { href: `#${id}` }, title));
  const node = element("section", { id, "aria-label": title }, element("h2", {}, title));
  return added(document.querySelector("main"), node);
}

function table(titles, rows) {
  const isNumber = (cell) => typeof cell === "string" && /^([-+]?\d.{0,30}|–|)$/.test(cell);
  const kinds = titles.map((_, i) =>
    i && rows.every((row) => isNumber(row[i])) && rows.some((row) => row[i]) ? "number" : "",
  );
  const line = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell, i) => element(tag, { class: kinds[i] }, cell)),
    );
  const body = element(
    "tbody",
    {},
    rows.map((row) => line("td", row)),
  );
  const node = element("table", {}, element("thead", {}, line("th", titles)), body);
  const save = () => saveCsv(node.closest("section").ariaLabel, rowsOfTable(node));
  return box("table", box("tools", tool("CSV", "Save this table", save)), box("scroll", node));
}

function cards(entries) {
  const card = ([title, value, isBad]) =>
    box(
      "",
      element("span", { class: "note" }, title),
      element("b", { class: isBad ? "bad" : "" }, value),
    );
  return box("cards", entries.filter(Boolean).map(card));
}

/** A labelled list. Its `index` is that of the chosen name. */
function chooser(title, names, onchange, index = 0) {
  const options = names.map((name) => element("option", {}, name));
  const select = element("select", { onchange, "aria-label": title }, options);
  select.selectedIndex = index;
  const label = element("label", {}, title, select);
  return Object.defineProperty(label, "index", { get: () => select.selectedIndex });
}

/** A labelled slider over `count` places. Its `index` is the chosen one. */
function slider(title, count, index, describe, onmove) {
  const output = element("output", {}, describe(index));
  const input = element("input", {
    type: "range",
    max: count - 1,
    value: index,
    "aria-label": title,
  });
  let waiting = 0;
  input.oninput = () => {
    output.textContent = describe(input.valueAsNumber);
    cancelAnimationFrame(waiting);
    waiting = requestAnimationFrame(onmove);
  };
  const label = element("label", { class: "slider" }, title, input, output);
  if (count < 2) label.style.display = "none";
  return Object.defineProperty(label, "index", { get: () => input.valueAsNumber });
}
