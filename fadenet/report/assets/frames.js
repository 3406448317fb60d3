// One frame: who sent in which slots, to whom and how loud, and what became of it.
"use strict";

const MOST_FIXED_ROWS = 24;
const MOST_BURSTS_LISTED = 200;
const FRAME_MAP_HEIGHT = 460;
const LETTER_WIDTH = 6.2;
const frameControl = (name) => document.getElementById(`frame-${name}`);
const fateName = (fate) => fate.replaceAll("_", " ");
const shownRun = () => report.runs[frameControl("run")?.value ?? 0];

/** A burst's slots as {position, fate}: all, or only the one at `only`. */
function slotsOf(burst, only = null) {
  return [...burst.fates].map((code, position) => ({ position, fate: report.fates[code] }))
    .filter(({ position, fate }) => fate && (only ?? position) === position);
}

/** Slots that follow each other and have the same `key` become one {start, end, fate}. */
function spansOf(slots, key = () => 0) {
  const spans = [];
  for (const slot of slots) {
    const last = spans.at(-1);
    if (last?.end === slot.position && key(last) === key(slot)) last.end++;
    else spans.push({ start: slot.position, end: slot.position + 1, fate: slot.fate });
  }
  return spans;
}

function countsText(counts) {
  return report.fates.filter((fate) => counts[fate]).map((fate) => `${whole(counts[fate])} ${fateName(fate)}`).join(", ");
}

function fateCounts(slots) {
  const counts = {};
  for (const { fate } of slots) counts[fate] = (counts[fate] ?? 0) + 1;
  return counts;
}

/** A burst with all that is said of it. */
function describedBurst(run, burst, only) {
  const slots = slotsOf(burst, only);
  const idOf = (node) => run.nodes[node].id;
  const culprits = [...new Set(slots.map(({ position }) => burst.culprits?.[position] ?? null))].filter((it) => it !== null);
  const receiver = burst.hearers ? "all" : idOf(burst.to);
  const fates = countsText(fateCounts(slots))
    + (culprits.length ? `; loudest: ${culprits.map(idOf).join(", ")}` : "")
    + (burst.hearers?.length ? `; heard by ${burst.hearers.length}` : "");
  const described = {
    ...burst, slots, culprits, receiver, name: `${idOf(burst.from)} → ${receiver}`, outcome: fates,
    power: burst.dbm === null ? "–" : `${burst.dbm} dBm`, speed: `${Number(figure(burst.rate))} ${UNITS.rate}`,
    positions: spansOf(slots).map(({ start, end }) => (end - start > 1 ? `${start}–${end - 1}` : start)).join(", "),
    carried: [...new Set(burst.flows.map((flow) => run.flows[flow]?.line))].join(", "),
  };
  described.hover = `${plain(described.name)}: ${described.power}, ${described.speed}<br>slots ${described.positions}<br>${plain(fates)}`;
  return described;
}

/** Mixed with white, so that text on it can be read. */
const paled = (colour, white) =>
  `rgb(${colour.match(/\w\w/g).map((hex) => Math.round(255 * white + parseInt(hex, 16) * (1 - white)))})`;

/** Gives each burst the first lane of its sender's row that is free in its slots. */
function assignLanes(bursts) {
  const lanes = new Map();
  for (const burst of bursts) {
    const own = lanes.get(burst.from) ?? lanes.set(burst.from, []).get(burst.from);
    burst.lane = own.findIndex((taken) => burst.slots.every(({ position }) => !taken.has(position)));
    if (burst.lane < 0) burst.lane = own.push(new Set()) - 1;
    burst.slots.forEach(({ position }) => own[burst.lane].add(position));
  }
  return lanes;
}

function drawSlotChart(plot, run, frame, bursts, only) {
  const lanes = assignLanes(bursts);
  const nodes = [...run.nodes.keys()].filter((node) => run.nodes.length <= MOST_FIXED_ROWS || lanes.has(node));
  const height = Math.max(FRAME_MAP_HEIGHT, Math.min(70 + 18 * nodes.length, 900));
  const thickness = (burst) => Math.min(0.86, (30 * nodes.length) / height) / lanes.get(burst.from).length;
  const middle = (burst) => nodes.indexOf(burst.from) + thickness(burst) * (burst.lane + 0.5 - lanes.get(burst.from).length / 2);
  const bars = (spans, looks) => ({
    type: "bar", orientation: "h", base: spans.map(({ start }) => start - 0.5), x: spans.map(({ start, end }) => end - start),
    y: spans.map(({ burst }) => middle(burst)), width: spans.map(({ burst }) => thickness(burst)),
    hovertext: spans.map(({ burst }) => burst.hover), hoverinfo: "text", ...looks,
  });
  const spans = (key) => bursts.flatMap((burst) => spansOf(burst.slots, key).map((span) => ({ ...span, burst })));
  const [parts, wholes] = [spans((slot) => slot.fate), spans()];
  const traces = report.fates.map((fate) => bars(parts.filter((span) => span.fate === fate), {
    name: fateName(fate), marker: { color: paled(themed(fate), fate === "decoded" ? 0.55 : 0.35) },
  }));
  const pixelsPerSlot = (plot.clientWidth - 70) / (frame.end - frame.start);
  const fittingText = ({ start, end, burst: { receiver, power, speed } }) => {
    const texts = [`→ ${receiver} · ${power} · ${speed}`, `→ ${receiver} · ${power}`, `→ ${receiver}`, receiver];
    return plain(texts.find((text) => LETTER_WIDTH * text.length <= pixelsPerSlot * (end - start)) ?? "");
  };
  traces.push(bars(wholes, {
    showlegend: false, marker: { color: "rgba(0,0,0,0)", line: { color: themed("ink"), width: 0.7 } },
    text: wholes.map(fittingText), textposition: "inside", insidetextanchor: "middle", constraintext: "none",
    textangle: 0, textfont: { size: 11, color: themed("ink") },
  }));
  const chosen = { type: "rect", yref: "paper", y0: 0, y1: 1, x0: only - 0.5, x1: only + 0.5, line: { width: 1.5, color: flowColour(0) } };
  const ticks = namedTicks(nodes.map((node) => run.nodes[node].id), Math.floor(height / 15));
  return draw(plot, traces, {
    height, barmode: "overlay", showlegend: true, shapes: only === null ? [] : [chosen], uirevision: frame.start,
    xaxis: axis({
      range: [-0.5, frame.end - frame.start - 0.5], dtick: Math.ceil((frame.end - frame.start) / 16), zeroline: false,
      showgrid: false, ticks: "outside", tickcolor: themed("line"), title: titled("slot of the frame"),
    }),
    yaxis: axis({ ...ticks, range: [Math.max(nodes.length, 1) - 0.5, -0.5], ticklabelstandoff: 6, title: titled("sender") }),
  });
}

/** Width shows the power, and colour what became of most of the slots. */
function frameLinks(run, places, bursts) {
  const [least, most] = run.powerRangeDbm;
  return bursts.flatMap((burst) => {
    const counts = fateCounts(burst.slots);
    const fate = Object.keys(counts).reduce((a, b) => (counts[b] > counts[a] ? b : a));
    const grade = Math.max(Math.round(4 - (3 * (most - burst.dbm)) / (most - least || 1)), 1);
    const link = (from, to, look) => ({ ...placedLink(places, from, to), hover: burst.hover, ...look });
    if (burst.hearers) return burst.hearers.map((node) => link(burst.from, node, { colour: themed(fate), grade: 1 }));
    const hits = burst.culprits.filter((node) => node !== burst.to).map((node) => link(node, burst.to, {
      colour: themed("collision"), grade: 0, hover: `${plain(run.nodes[node].id)} drowns ${plain(burst.name)}`,
    }));
    return [link(burst.from, burst.to, { colour: themed(fate), grade }), ...hits];
  });
}

function drawFrameMap(plot, run, frame, bursts) {
  const step = Math.max(run.traffic.steps.findLastIndex(({ start }) => start <= frame.start), 0);
  const senders = new Set(bursts.map((burst) => burst.from));
  const involved = new Set(bursts.flatMap((burst) => [burst.from, burst.to, ...burst.hearers ?? []]));
  const absent = new Set(run.places.absent[step].filter((node) => !involved.has(node)));
  const places = spacedPlaces(plot, run, run.places.points[step] ?? run.places.points[0], absent, FRAME_MAP_HEIGHT);
  const down = new Set(run.faults.filter(({ start, end }) => start <= frame.start && frame.start < end).map((it) => it.down));
  const roleOf = ({ id }) => senders.has(run.nodeIndex.get(id))
    && { roles: ["sending"], symbol: "circle", colour: themed("ink") };
  return drawMap(plot, run, places, frameLinks(run, places, bursts), { down, roleOf, legend: [] }, FRAME_MAP_HEIGHT);
}

function listBursts(bursts) {
  const decibels = (value) => value?.toFixed(1) ?? "–";
  const rows = bursts.slice(0, MOST_BURSTS_LISTED).map((burst) => element("tr", "",
    element("th", "", element("bdi", "", burst.name)), element("td", "", burst.positions),
    ...[burst.power, burst.speed, decibels(burst.sinrDb), decibels(burst.neededDb)].map((it) => element("td", "n", it)),
    element("td", "", burst.outcome), element("td", "", burst.carried)));
  frameControl("bursts").replaceChildren(...rows);
}

function frameText(run, frame) {
  const seconds = Number((frame.start * run.slotS).toPrecision(6));
  const data = countsText(fateCounts(frame.bursts.flatMap((burst) => slotsOf(burst))));
  const control = countsText(frame.control);
  return `Slots ${whole(frame.start)} to ${whole(frame.end - 1)}, at ${seconds} s · ${
    data ? `slots of data: ${data}` : "no data was sent"}${control && ` · control packets, by addressee: ${control}`}`;
}

function showFrame() {
  const run = shownRun();
  const [slider, slot, chart, map] = ["slider", "slot", "chart", "map"].map(frameControl);
  const frame = run.frames.kept[slider.value];
  frameControl("back").disabled = slider.value === "0";
  frameControl("on").disabled = slider.value === slider.max;
  frameControl("view").hidden = !frame;
  frameControl("text").textContent = frame ? frameText(run, frame) : "No frame was recorded.";
  if (!frame) return;
  const only = slot.value === "" ? null : Number(slot.value);
  const described = (at) => frame.bursts.map((burst) => describedBurst(run, burst, at)).filter((it) => it.slots.length);
  listBursts(described(only));
  drawSoon(chart, () => drawSlotChart(chart, run, frame, described(null), only));
  drawSoon(map, async () => {
    const isNew = !map.data;
    await drawFrameMap(map, run, frame, described(only));
    if (isNew) map.on("plotly_relayout", showFrame);
  });
}

function showFramesOfRun() {
  const run = shownRun();
  const { kept, count, opening } = run.frames;
  Object.assign(frameControl("slider"), { max: Math.max(kept.length - 1, 0), value: opening });
  const slots = Array.from({ length: run.frameSlots }, (_, position) => new Option(position, position));
  frameControl("slot").replaceChildren(new Option("all", ""), ...slots);
  frameControl("kept").hidden = kept.length === count;
  frameControl("count").textContent = `${whole(kept.length)} of the run's ${whole(count)}`;
  Plotly.purge(frameControl("map"));
  showFrame();
}

function showFrames() {
  const slider = frameControl("slider");
  for (const [name, step] of [["back", -1], ["on", 1]]) {
    frameControl(name).addEventListener("click", () => {
      slider.stepUp(step);
      showFrame();
    });
  }
  slider.addEventListener("input", showFrame);
  frameControl("slot").addEventListener("change", showFrame);
  frameControl("run")?.addEventListener("change", showFramesOfRun);
  showFramesOfRun();
}
