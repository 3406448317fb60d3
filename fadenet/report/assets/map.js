// One picture of a network: its nodes, and directed links between them.
"use strict";

const MOST_NODE_LABELS = 64;
const ARROW_PLACE = 0.6;
const WIDEST_GAP = 34;
const MAP_MARGINS = [70, 80];
const QUIET = "#a3adbd";

/** The area that holds the nodes at all times. */
function boundsOf(run) {
  const points = run.places.points.flat();
  const ranges = [0, 1].map((side) => points.map((point) => point[side]))
    .map((values) => [smallest(values), largest(values)]);
  const extent = largest(ranges.map(([low, high]) => high - low)) || 1;
  const [x, y] = ranges.map(([low, high]) => [low - 0.06 * extent, high + 0.06 * extent]);
  return { x, y };
}

/** Where to draw the nodes at the map's present size and zoom, and that scale. Absent nodes take no room. */
function spacedPlaces(plot, run, truePoints, absent, height) {
  const pixels = [plot.clientWidth, height].map((length, side) => Math.max(length - MAP_MARGINS[side], 50));
  const ranges = ["x", "y"].map((name) => plot.layout?.[`${name}axis`].range ?? run.bounds[name]);
  const pixelsPerUnit = smallest(ranges.map(([low, high], side) => pixels[side] / (high - low)));
  const scaled = (points, factor) => points.map((point) => point.map((value) => value * factor));
  const present = truePoints.filter((_, index) => !absent.has(index));
  const gap = Math.min(WIDEST_GAP, 0.45 * smallest(pixels) / Math.sqrt(present.length) + 3);
  const spread = scaled(spreadApart(scaled(present, pixelsPerUnit), gap), 1 / pixelsPerUnit);
  const points = truePoints.map((point, index) => (absent.has(index) ? point : spread.shift()));
  const frame = { at: ranges.map(([low, high]) => (pixelsPerUnit * (low + high)) / 2), size: pixels };
  return { truePoints, points, absent, pixelsPerUnit, frame };
}

function tieTrace({ truePoints, points, pixelsPerUnit }) {
  const isMoved = (point, index) =>
    pixelsPerUnit * Math.hypot(point[0] - truePoints[index][0], point[1] - truePoints[index][1]) > 2;
  const ends = points.flatMap((point, index) => (isMoved(point, index) ? [truePoints[index], point, null] : []));
  return {
    x: ends.map((end) => end && end[0]), y: ends.map((end) => end && end[1]),
    mode: "lines+markers", hoverinfo: "skip", showlegend: false,
    line: { color: themed("ink"), width: 0.6 }, marker: { size: 3, color: themed("ink") },
  };
}

/** Points along the links that a label should not lie on, in pixels. */
function linkSamples(links, pixelsPerUnit) {
  return links.filter((link) => link.grade >= 1).flatMap(({ x, y, grade }) => {
    const count = Math.min(Math.ceil((pixelsPerUnit * Math.hypot(x[1] - x[0], y[1] - y[0])) / 6), 100);
    return Array.from({ length: count }, (_, step) => ({
      at: [x, y].map(([from, to]) => pixelsPerUnit * (from + ((to - from) * step) / count)), width: 2 + grade / 2,
    }));
  });
}

/** Each link keeps to its right, so that the two directions of a pair lie side by side. */
function placedLink({ points, pixelsPerUnit }, sender, receiver) {
  const [[x0, y0], [x1, y1]] = [points[sender], points[receiver]];
  const heading = Math.atan2(x1 - x0, y1 - y0);
  const shift = 2.5 / pixelsPerUnit;
  const [dx, dy] = [shift * Math.cos(heading), -shift * Math.sin(heading)];
  return { x: [x0 + dx, x1 + dx], y: [y0 + dy, y1 + dy], degrees: (heading * 180) / Math.PI };
}

const linkWidth = (grade) => Math.max(grade, 1);
const linkOpacity = (grade) => (grade < 1 ? 0.2 : Math.min(0.35 + 0.18 * grade, 0.9));

/** A trace has one width and colour, so links that look alike share one. */
function linkTraces(links) {
  const traces = new Map();
  for (const { x, y, grade, colour } of [...links].reverse()) {
    const look = `${grade} ${colour}`;
    if (!traces.has(look)) {
      traces.set(look, {
        x: [], y: [], mode: "lines", hoverinfo: "skip", showlegend: false,
        opacity: grade ? linkOpacity(grade) : 0.7,
        line: { color: colour, width: linkWidth(grade), dash: grade ? "solid" : "dot" },
      });
    }
    traces.get(look).x.push(...x, null);
    traces.get(look).y.push(...y, null);
  }
  return [...traces.values()];
}

function arrowTrace(links) {
  const along = ([from, to]) => from + ARROW_PLACE * (to - from);
  return {
    x: links.map((link) => along(link.x)), y: links.map((link) => along(link.y)),
    mode: "markers", showlegend: false, hoverinfo: "text",
    hovertext: links.map((link) => link.hover),
    marker: {
      symbol: "triangle-up", angle: links.map((link) => link.degrees), line: { width: 0 },
      size: links.map((link) => 4.5 + 1.8 * link.grade),
      color: links.map((link) => link.colour),
      opacity: links.map((link) => linkOpacity(link.grade) + 0.1),
    },
  };
}

function nodeLook(run, node, { down, roleOf }) {
  const role = roleOf(node);
  const size = run.nodes.length > MOST_NODE_LABELS ? 6 : run.nodes.length > 20 ? 8 : 12;
  const look = role ? { ...role, size: size + 6, isEnd: true } : { roles: [], symbol: "circle", size, colour: "#6b7688" };
  if (down.has(node.id)) Object.assign(look, { roles: [...look.roles, "down"], symbol: "x", size: size + 6, colour: themed("bad") });
  return { ...look, hover: [`node ${plain(node.id)}`, ...look.roles].join("<br>") };
}

function nodeTrace(run, places, links, style) {
  const { pixelsPerUnit, frame } = places;
  const [nodes, points] = [run.nodes, places.points].map((all) => all.filter((_, index) => !places.absent.has(index)));
  const looks = nodes.map((node) => nodeLook(run, node, style));
  const areFew = (some) => some.length <= MOST_NODE_LABELS;
  const labelsEnds = areFew(looks.filter((look) => look.isEnd));
  const text = nodes.map(({ id }, index) => {
    if (looks[index].isEnd && labelsEnds) return `<b>${label(id, 12)}</b>`;
    return areFew(nodes) ? label(id, run.nodes.length > 20 ? 7 : 12) : "";
  });
  const fontSizes = looks.map((look) => (look.isEnd || run.nodes.length <= 20 ? 13 : 10));
  const marks = points.map((point, index) => ({
    at: point.map((value) => value * pixelsPerUnit), diameter: looks[index].size,
    textSize: [0.65 * Math.min(text[index] && nodes[index].id.length, 12), 1].map((ems) => ems * fontSizes[index]),
  }));
  return {
    x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "markers+text", text,
    textposition: labelSides(marks, linkSamples(links, pixelsPerUnit), frame), cliponaxis: false, showlegend: false,
    textfont: { color: themed("ink"), size: fontSizes },
    hoverinfo: "text", hovertext: looks.map((look) => look.hover),
    customdata: nodes.map((node) => [node.id]),
    marker: {
      symbol: looks.map((look) => look.symbol), size: looks.map((look) => look.size),
      color: looks.map((look) => look.colour), opacity: 1, line: { color: "#fff", width: 1.2 },
    },
  };
}

/**
 * A link is placed, and has a `colour`, a `hover` text and a `grade`: its width, or 0 for dotted. `style` has the ids
 * that are `down`, the lines of the `legend`, and `roleOf(node)`, which gives the look of one that stands out.
 */
function drawMap(plot, run, places, links, style, height) {
  const side = (name) => axis({
    range: [...run.bounds[name]], visible: !run.places.isLayout, zeroline: false, gridcolor: "#f1f3f7",
    title: titled(`${name} (m)`), exponentformat: "none",
  });
  const legend = style.legend.map(({ name, colour }) => ({
    x: [null], y: [null], mode: "lines", name: label(name), line: { color: colour, width: 4 },
  }));
  const traces = [
    ...linkTraces(links), arrowTrace(links), ...legend, tieTrace(places), nodeTrace(run, places, links, style),
  ];
  return draw(plot, traces, {
    height, xaxis: side("x"), yaxis: { ...side("y"), scaleanchor: "x" }, showlegend: true,
    legend: { ...LEGEND, itemclick: false, itemdoubleclick: false },
  });
}
