// The result's data, and the only ways in which its text reaches the page, a plot or a spreadsheet.

const report = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  if (typeof value?.float32 !== "string" || typeof value.width !== "number") return value;
  const text = atob(value.float32), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const flat = Array.from(new Float32Array(bytes.buffer));
  if (!value.width) return flat;
  return range(flat.length / value.width).map((i) => flat.slice(i * value.width, (i + 1) * value.width));
});

const columns = new Map(report.columns.map((column) => [column.name, column]));
for (const column of report.columns) {
  for (const [set, size] of Object.entries(report.sizes)) {
    const given = column.values[set] ?? NaN;
    column[set] = Array.isArray(given) ? given : new Array(size).fill(given);
  }
}
const keys = report.keys.map((name) => columns.get(name));
const everyRow = range(report.sizes.main);
const INK = "#1c2733", SOFT = "#5d6b7a", FAINT = "#d3d9e0", CHOSEN = "#d6336c", BLUE = "#1f6fb2";
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [240, 220, 40]];

function range(size) {
  return Array.from({ length: size }, (_, i) => i);
}

function $(selector) {
  return document.querySelector(selector);
}

/** An element. Strings among its children become text nodes, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Text for plotly, which reads tags, entities and TeX in every label. */
function literal(text) {
  return String(text).replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function figures(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

function shown(column, value, digits) {
  return column.choices ? column.choices[value] ?? "–" : figures(value, digits);
}

function stated(column, value) {
  return `${column.label} ${shown(column, value)} ${column.unit}`.trim();
}

function titled(column) {
  return column.unit ? `${column.label} (${column.unit})` : column.label;
}

function counted(number) {
  return number.toLocaleString("en");
}

function named(row) {
  return `#${report.numbers[row]}`;
}

function extent(...lists) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) {
    for (const value of list) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

function least(items, cost) {
  let best, lowest = Infinity;
  for (const item of items) {
    const found = cost(item);
    if (found < lowest) [best, lowest] = [item, found];
  }
  return best;
}

/** The design with details that is nearest in the objectives, each scaled to the front's span. */
function nearestWithDetails(row) {
  if (row in report.details) return row;
  const goals = report.objectives.map((name) => columns.get(name).main);
  const spans = goals.map((values) => extent(values)).map(([low, high]) => high - low || 1);
  const distance = (other) => Math.hypot(...goals.map((values, i) => (values[row] - values[other]) / spans[i]));
  return least(Object.keys(report.details).map(Number), distance);
}

/** Some rows in SI. Text that a spreadsheet would take for a formula gets a leading apostrophe. */
function csvOf(rows) {
  const quoted = (text) => `"${(/^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
  const cell = (column, value) => {
    if (column.choices) return quoted(column.choices[value] ?? "");
    return Number.isFinite(value) ? Number((value * column.factor).toPrecision(7)) : "";
  };
  const head = ["design", ...report.columns.map((column) => quoted(column.heading))];
  const body = rows.map((row) => [report.numbers[row], ...report.columns.map((c) => cell(c, c.main[row]))]);
  return [head, ...body].map((cells) => `${cells.join(",")}\r\n`).join("");
}
