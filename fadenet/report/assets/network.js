// The maps and their slider. Runs of different lengths are shown at the same share of their time.
"use strict";

const LINKS_LISTED = 14;
const FAULTS_NAMED = 3;
const ABSENT_NAMED = 5;
const LINK_WIDTHS = 8;
const TRICKLE_SHARE = 0.03;
const PLAY_STEP_MS = 220;
const slider = document.getElementById("slider");
const measured = document.getElementById("measured");

function stepOf(run) {
  const share = (slider.valueAsNumber + 0.5) / (Number(slider.max) + 1);
  return Math.floor(share * run.traffic.steps.length);
}

/** The nodes that the trace leaves out at this step, or at every step. One that a link ends at is drawn all the same. */
function absentNodes(run, picture, isMean) {
  const steps = isMean ? run.places.absent : [run.places.absent[stepOf(run)] ?? []];
  const linked = new Set(picture.links.flatMap(([sender, receiver]) => [sender, receiver]));
  return new Set(steps[0].filter((node) => !linked.has(node) && steps.every((step) => step.includes(node))));
}

function momentText(run, picture, faults, absent) {
  const seconds = (slot) => Number((run.startS + slot * run.slotS).toFixed(2));
  const parts = [run.slots ? `Slots ${whole(picture.start)} to ${whole(picture.end)}` : "No slot was run"];
  if (!run.isStatic || UNITS.time === "s") parts.push(`${run.startS ? "trace time " : ""}${seconds(picture.start)} to ${seconds(picture.end)} s`);
  if (measured.checked && run.places.points.length > 1) parts.push("last positions");
  if (absent.size) {
    const ids = [...absent].slice(0, ABSENT_NAMED).map((node) => run.nodes[node].id);
    parts.push(`absent: ${ids.join(", ")}${absent.size > ids.length ? ` and ${whole(absent.size - ids.length)} more` : ""}`);
  }
  if (picture.used > picture.links.length) {
    parts.push(`the busiest ${picture.links.length} of ${whole(picture.used)} links`);
  }
  const named = faults.slice(0, FAULTS_NAMED).map((fault) => fault.text);
  if (faults.length > FAULTS_NAMED) named.push(`${whole(faults.length - FAULTS_NAMED)} more`);
  return [parts.join(" · "), element("span", "invalid", named.length ? `\nFaults: ${named.join("; ")}` : "")];
}

/** The width in pixels: 0 for nothing, and a half for a trickle. */
function gradeOf(share) {
  if (share > 0 && share < TRICKLE_SHARE) return 0.5;
  return Math.min(Math.ceil(LINK_WIDTHS * share), LINK_WIDTHS);
}

/** Classes differ in rate by orders of size, so with them the width grows as the square root. */
function trafficLink(run, places, [sender, receiver, rate, number], busiest) {
  const [name, flow] = [`${run.nodes[sender].id} → ${run.nodes[receiver].id}`, run.flows[number]];
  const carried = flow ? `${figure(rate)} ${UNITS.rate}, mostly of ${plain(flow.line)}` : "nothing arrived";
  return {
    ...placedLink(places, sender, receiver), name, rate, hover: `link ${plain(name)}<br>${carried}`,
    colour: flow?.colour ?? QUIET, grade: gradeOf(run.lines.length < run.flows.length ? Math.sqrt(rate / busiest) : rate / busiest),
  };
}

/** Where most of many nodes are ends of flows, only those with more flows than the usual stand out. */
function usualFlowCount(run) {
  const counts = new Map(run.nodes.map(({ id }) => [id, 0]));
  for (const end of run.flows.flatMap((flow) => [flow.source, flow.destination])) {
    if (counts.has(end)) counts.set(end, counts.get(end) + 1);
  }
  return run.flows.length > PALETTE_SIZE ? [...counts.values()].sort((a, b) => a - b)[counts.size >> 1] : 0;
}

function roleInFlows(run, { id }, usualCount) {
  const [sent, received] = ["source", "destination"].map((end) => run.flows.filter((flow) => flow[end] === id));
  const colours = new Set([...sent, ...received].map((flow) => flow.colour));
  return sent.length + received.length > usualCount && {
    roles: [sent.length && "source", received.length && "destination"].filter(Boolean),
    symbol: !received.length ? "square" : sent.length ? "star" : "diamond",
    colour: colours.size > 1 ? themed("ink") : [...colours][0],
  };
}

function listLinks(list, links) {
  const rows = links.slice(0, LINKS_LISTED).map(({ colour, name, rate }) => element("tr", "",
    element("td", "", swatch(colour), element("bdi", "", name)), element("td", "n", figure(rate))));
  list.replaceChildren(rows.length ? element("table", "", ...rows) : element("div", "empty", "Nothing was sent."));
}

/** Gives the function that shows the run as the controls ask. */
function addMap(grid, run, busiest) {
  const caveat = run.places.isLayout ? "a layout by link gain: the topology gives no positions" : "";
  const plot = addPanel(grid, isComparison ? runTitle(run) : ["Traffic on the links"], caveat);
  const moment = element("div", "note moment");
  plot.before(moment);
  const list = isComparison ? null : addPanel(grid, ["Busiest links"], UNITS.rate);
  const height = run.nodes.length <= 8 ? 420 : isComparison || run.nodes.length <= 20 ? 540 : 720;
  plot.style.height = `${height}px`;
  run.bounds = boundsOf(run);
  const usualCount = usualFlowCount(run);

  const show = () => drawSoon(plot, async () => {
    const isMean = measured.checked || !run.slots;
    const picture = isMean ? run.traffic.measured : run.traffic.steps[stepOf(run)];
    const points = run.places.points[isMean ? -1 : stepOf(run)] ?? run.places.points.at(-1);
    const absent = absentNodes(run, picture, isMean);
    const places = spacedPlaces(plot, run, points, absent, height);
    const links = picture.links.map((link) => trafficLink(run, places, link, busiest()));
    const faults = run.faults.filter(({ start, end }) => start < picture.end && end > picture.start);
    const middle = (picture.start + picture.end) / 2;
    const isDown = ({ start, end }) =>
      isMean ? start <= picture.start && end >= picture.end : start <= middle && middle < end;
    const down = new Set(faults.filter(isDown).map((fault) => fault.down));
    moment.replaceChildren(...momentText(run, picture, faults, absent));
    if (list) listLinks(list, links);
    const isNew = !plot.data;
    const legend = run.lines.length > PALETTE_SIZE ? [] : run.lines;
    await drawMap(plot, run, places, links, { down, legend, roleOf: (node) => roleInFlows(run, node, usualCount) }, height);
    if (!isNew) return;
    plot.on("plotly_click", ({ points: [{ customdata }] }) => customdata && openNode(customdata[0]));
    plot.on("plotly_relayout", show);
  });
  return show;
}

/** The rate that gets the widest line: the same for all runs and steps, and not set by one burst. */
function widestRate(pictures) {
  const peaks = pictures.map(({ links }) => links[0]?.[2]).filter(Boolean).sort((a, b) => a - b);
  return peaks[Math.floor(0.8 * peaks.length)] ?? 1;
}

function markFaultsOnSlider() {
  const marks = report.runs.flatMap((run) => faultSpans(run).map(({ start, end }) => {
    const mark = element("span");
    mark.style.left = `${(100 * start) / run.slots}%`;
    mark.style.width = `${(100 * (end - start)) / run.slots}%`;
    return mark;
  }));
  document.getElementById("slider-faults").append(...marks);
}

function wirePlayButton() {
  const button = document.getElementById("play");
  let timer = null;
  const moveTo = (step) => {
    slider.value = step;
    slider.dispatchEvent(new Event("input"));
  };
  const stop = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  const advance = () => {
    if (slider.value === slider.max) stop();
    else if (!waiting.size) moveTo(slider.valueAsNumber + 1);
  };
  button.disabled = slider.disabled;
  button.addEventListener("click", () => {
    if (timer) return stop();
    if (slider.value === slider.max) moveTo(0);
    timer = setInterval(advance, PLAY_STEP_MS);
    button.textContent = "Pause";
  });
  measured.addEventListener("change", stop);
}

function showNetwork() {
  const grid = document.getElementById("maps");
  setColumns(grid, 1);
  const steps = largest(report.runs.map((run) => run.traffic.steps.length));
  slider.max = Math.max(steps - 1, 0);
  slider.disabled = steps < 2;
  measured.checked = report.runs.every((run) => run.isStatic);
  slider.value = measured.checked ? slider.max : Math.floor(steps / 2);

  const widestMean = widestRate(report.runs.map((run) => run.traffic.measured));
  const widestStep = widestRate(report.runs.flatMap((run) => run.traffic.steps));
  const maps = report.runs.map((run) => addMap(grid, run, () => (measured.checked ? widestMean : widestStep)));
  const show = () => {
    slider.classList.toggle("idle", measured.checked);
    maps.forEach((showMap) => showMap());
  };
  slider.addEventListener("input", () => {
    measured.checked = false;
    show();
  });
  measured.addEventListener("change", show);
  markFaultsOnSlider();
  wirePlayButton();
  show();
}
