// One picture of a network: nodes, and links by the traffic that they carried.
"use strict";

const MOST_NODE_LABELS = 64;
const LINK_WIDTHS = 8;
const TRICKLE_SHARE = 0.03;
const ARROW_PLACE = 0.6;
const QUIET = "#a3adbd";

/** The area that holds the nodes at all times. */
function boundsOf(run) {
  const points = run.places.points.flat();
  const ranges = [0, 1].map((side) => points.map((point) => point[side]))
    .map((values) => [smallest(values), largest(values)]);
  const extent = largest(ranges.map(([low, high]) => high - low)) || 1;
  const [x, y] = ranges.map(([low, high]) => [low - 0.06 * extent, high + 0.06 * extent]);
  return { x, y, extent };
}

/** The width in pixels: 0 for nothing, and a half for a trickle. */
function gradeOf(share) {
  if (share > 0 && share < TRICKLE_SHARE) return 0.5;
  return Math.min(Math.ceil(LINK_WIDTHS * share), LINK_WIDTHS);
}

/** Each link keeps to its right, so that the two directions of a pair lie side by side. */
function placedLink(run, points, [sender, receiver, rate, flow], busiest) {
  const [[x0, y0], [x1, y1]] = [points[sender], points[receiver]];
  const heading = Math.atan2(x1 - x0, y1 - y0);
  const shift = 0.005 * run.bounds.extent;
  const [dx, dy] = [shift * Math.cos(heading), -shift * Math.sin(heading)];
  return {
    x: [x0 + dx, x1 + dx], y: [y0 + dy, y1 + dy], degrees: (heading * 180) / Math.PI, rate,
    name: `${run.nodes[sender].id} → ${run.nodes[receiver].id}`, flow: run.flows[flow],
    colour: run.flows[flow]?.colour ?? QUIET,
    grade: gradeOf(rate / busiest),
  };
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
  const carried = ({ rate, flow }) =>
    flow ? `${figure(rate)} nats/slot, mostly of flow ${plain(flow.name)}` : "nothing arrived";
  return {
    x: links.map((link) => along(link.x)), y: links.map((link) => along(link.y)),
    mode: "markers", showlegend: false, hoverinfo: "text",
    hovertext: links.map((link) => `link ${plain(link.name)}<br>${carried(link)}`),
    marker: {
      symbol: "triangle-up", angle: links.map((link) => link.degrees), line: { width: 0 },
      size: links.map((link) => 4.5 + 1.8 * link.grade),
      color: links.map((link) => link.colour),
      opacity: links.map((link) => linkOpacity(link.grade) + 0.1),
    },
  };
}

function nodeLook(run, { id }, down) {
  const [sent, received] = ["source", "destination"].map((end) => run.flows.filter((flow) => flow[end] === id));
  const ends = [...sent, ...received];
  const roles = [sent.length && "source", received.length && "destination", down.has(id) && "down"];
  const size = run.nodes.length > MOST_NODE_LABELS ? 6 : run.nodes.length > 20 ? 8 : 12;
  const look = { symbol: "circle", size, colour: "#6b7688", isEnd: ends.length > 0 };
  if (look.isEnd) {
    look.symbol = !received.length ? "square" : sent.length ? "star" : "diamond";
    look.size = size + 6;
    look.colour = ends.length > 1 ? themed("ink") : ends[0].colour;
  }
  if (down.has(id)) Object.assign(look, { symbol: "x", size: size + 6, colour: themed("bad") });
  return { ...look, hover: [`node ${plain(id)}`, ...roles.filter(Boolean)].join("<br>") };
}

function nodeTrace(run, points, down) {
  const looks = run.nodes.map((node) => nodeLook(run, node, down));
  const areFew = (nodes) => nodes.length <= MOST_NODE_LABELS;
  const labelsEnds = areFew(looks.filter((look) => look.isEnd));
  const text = run.nodes.map(({ id }, index) => {
    if (looks[index].isEnd && labelsEnds) return `<b>${label(id, 12)}</b>`;
    return areFew(run.nodes) ? label(id, run.nodes.length > 20 ? 7 : 12) : "";
  });
  return {
    x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "markers+text", text,
    textposition: "top right", cliponaxis: false, showlegend: false,
    textfont: { color: themed("ink"), size: looks.map((look) => (look.isEnd || run.nodes.length <= 20 ? 13 : 10)) },
    hoverinfo: "text", hovertext: looks.map((look) => look.hover),
    customdata: run.nodes.map((node) => [node.id]),
    marker: {
      symbol: looks.map((look) => look.symbol), size: looks.map((look) => look.size),
      color: looks.map((look) => look.colour), opacity: 1, line: { color: "#fff", width: 1.2 },
    },
  };
}

function flowLegend(run) {
  return (run.flows.length > PALETTE_SIZE ? [] : run.flows).map(({ name, colour }) => ({
    x: [null], y: [null], mode: "lines", name: label(name), line: { color: colour, width: 4 },
  }));
}

function drawMap(plot, run, points, links, down, height) {
  const side = (name) => axis({
    range: [...run.bounds[name]], visible: !run.places.isLayout, zeroline: false, gridcolor: "#f1f3f7",
    title: { text: `${name} (m)`, standoff: 4 }, exponentformat: "none",
  });
  const traces = [...linkTraces(links), arrowTrace(links), ...flowLegend(run), nodeTrace(run, points, down)];
  return draw(plot, traces, {
    height, xaxis: side("x"), yaxis: { ...side("y"), scaleanchor: "x" }, showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
  });
}
