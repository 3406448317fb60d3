// The page's data, and what all plots share: safe text, colours, layout and a drawing queue.
"use strict";

const report = JSON.parse(document.getElementById("plots").textContent);
const isComparison = report.runs.length > 1;
const PALETTE_SIZE = 10;
const LONGEST_LABEL = 32;
const UNITS = report.units;
const MARGIN = { l: 48, r: 10, t: 10, b: 36 };
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };

const rootStyle = getComputedStyle(document.documentElement);
const themed = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const palette = (kind) => Array.from({ length: PALETTE_SIZE }, (_, n) => themed(`${kind}-${n}`));
const [FLOW_COLOURS, RUN_COLOURS] = [palette("flow"), palette("run")];
const flowColour = (number) => FLOW_COLOURS[number % PALETTE_SIZE];
const runColour = (number) => RUN_COLOURS[number % PALETTE_SIZE];

// Every entry has results. A run is one that has a record too, and runs come first.
report.entries = report.runs.map((run, number) => Object.assign(run, { number }));
report.runs = report.entries.filter((run) => run.edges);
for (const run of report.runs) {
  run.nodeIndex = new Map(run.nodes.map((node, index) => [node.id, index]));
  const own = (rows) => rows.flatMap(({ name, colour, places }) => places.filter(([owner]) => owner === run.number)
    .map(([, numbers]) => ({ name, colour: flowColour(colour), flows: numbers.map((number) => run.flows[number]) })));
  own(report.flows).forEach(({ name, colour, flows: [flow] }) => Object.assign(flow, { name, colour }));
  run.lines = own(report.lines);
  run.lines.forEach(({ name, flows }) => flows.forEach((flow) => { flow.line = name; }));
}

/** Plotly reads tags and entities in labels, and %{…} in templates. This makes text stay text. */
const plain = (text) => text.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** Long ids, such as MAC addresses, often differ only at the end. */
function label(text, longest = LONGEST_LABEL) {
  const ends = text.split(" → ");
  if (ends.length === 2) return ends.map((end) => label(end, Math.ceil(longest / 2))).join(" → ");
  const letters = [...text];
  if (letters.length <= longest) return plain(text);
  const head = Math.floor(longest / 3);
  return plain([...letters.slice(0, head), "…", ...letters.slice(head + 1 - longest)].join(""));
}

const whole = (number) => number.toLocaleString("en-US");
const figure = (number) => (Math.abs(number) >= 999.5 ? whole(Math.round(number)) : number ? number.toPrecision(3) : "0");
const largest = (values) => values.reduce((a, b) => (b !== null && b > a ? b : a), -Infinity);
const smallest = (values) => values.reduce((a, b) => (b !== null && b < a ? b : a), Infinity);

/** Children that are strings become text nodes, so nothing here is parsed as HTML. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function swatch(colour) {
  const tag = element("span", "tag");
  tag.style.background = colour;
  return tag;
}

const runTitle = (run) => [swatch(runColour(run.number)), element("bdi", "", run.name)];

/** Adds a titled panel, and gives the element to draw in. */
function addPanel(parent, title, unit = "") {
  const plot = element("div");
  const caption = element("figcaption", "", ...title, " ", element("small", "", unit));
  parent.append(element("figure", "panel", caption, plot));
  return plot;
}

function showEmpty(plot, reason) {
  plot.className = "empty";
  plot.textContent = reason;
}

function setColumns(grid, single) {
  const runs = report.runs.length;
  grid.style.setProperty("--columns", runs === 1 ? single : runs === 2 || runs === 4 ? 2 : 3);
}

const titled = (text) => ({ text, standoff: 4 });

function axis(settings) {
  const grey = themed("line");
  return {
    gridcolor: grey, zerolinecolor: grey, automargin: true, separatethousands: true,
    exponentformat: "power", minexponent: 5,
    ...settings,
  };
}

/** Names at whole-numbered places, thinned to the number that fits. */
function namedTicks(names, most) {
  const every = Math.ceil(names.length / most);
  const tickvals = names.map((_, place) => place).filter((place) => place % every === 0);
  return { tickvals, ticktext: tickvals.map((place) => label(names[place])), zeroline: false };
}

function draw(plot, traces, layout) {
  const base = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: themed("muted") },
    margin: { ...MARGIN },
    legend: { ...LEGEND },
    hovermode: "closest",
    uirevision: "kept",
  };
  const config = {
    responsive: true, displaylogo: false, typesetMath: false, showTips: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { filename: "fadenet", format: "svg" },
  };
  plot.style.height = `${layout.height}px`;
  return Plotly.react(plot, traces, { ...base, ...layout }, config);
}

/** Plots are drawn one at a time, those in view first, so that the page always answers. */
const waiting = new Map();

function drawSoon(plot, job) {
  if (document.body.dataset.state !== "drawing") setTimeout(drawNext);
  document.body.dataset.state = "drawing";
  waiting.set(plot, job);
}

function isInView(plot) {
  const { top, bottom } = plot.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

async function drawNext() {
  const plots = [...waiting.keys()];
  if (!plots.length) {
    document.body.dataset.state = "ready";
    return;
  }
  const plot = plots.find(isInView) ?? plots[0];
  const job = waiting.get(plot);
  waiting.delete(plot);
  try {
    await job();
  } finally {
    setTimeout(drawNext);
  }
}
