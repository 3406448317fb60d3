// How the delays of the measured slots are spread, and the powers with which each node sent.
"use strict";

const POWER_HEIGHT = 280;
const LOG_DELAY_RATIO = 30;
const MOST_DEADLINES_NAMED = 3;

/** The height on the line at `x` that is farthest from every curve. */
function freeShare(curves, x) {
  const crossings = curves.map(({ delays, shares }) => shares[delays.findLastIndex((delay) => delay <= x)] ?? 0);
  const clearance = (y) => Math.min(smallest(crossings.map((share) => Math.abs(share - y))), 0.3);
  return [0.12, 0.88, 0.38, 0.62].reduce((best, y) => (clearance(y) > clearance(best) ? y : best));
}

function deadlineMarks(deadlines, curves, isLog) {
  const line = { width: 1.2, dash: "dash", color: themed("ink") };
  return {
    shapes: deadlines.map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: deadlines.slice(0, MOST_DEADLINES_NAMED).map((x, place) => ({
      x: isLog ? Math.log10(x) : x, y: freeShare(curves, x), xanchor: "right", xshift: -3, yshift: 14 * place,
      text: `deadline, ${whole(x)} ms`, showarrow: false, font: { color: themed("ink") },
    })),
  };
}

/** For a class, or for flows without one: the share that came within each delay. */
function showDelays(grid, { name, axis: shareTitle, deadlines, curves }) {
  const title = name === null ? [report.charts.delays[0].name ? "Delay of other flows" : "Delay"] : ["Delay of ", element("bdi", "", name)];
  const plot = addPanel(grid, title);
  plot.classList.add("delays");
  if (!curves.length) return showEmpty(plot, "Nothing was delivered in the measured slots.");
  const all = [...curves.flatMap((curve) => curve.delays), ...deadlines];
  const medians = curves.map(({ delays }) => delays[Math.floor(delays.length / 2)]);
  const isLog = smallest(all) > 0 && largest(all) > LOG_DELAY_RATIO * smallest(medians);
  const [low, high] = isLog ? [smallest(all) / 1.2, 1.3 * largest(all)] : [0, 1.05 * largest(all)];
  const traces = curves.map(({ run, delays, shares, ...own }) => {
    const name = own.name ?? report.entries[run].name;
    return {
      x: [delays[0], ...delays, high], y: [0, ...shares, shares.at(-1)], name: label(name), mode: "lines",
      line: { color: isComparison ? runColour(run) : flowColour(own.colour ?? NaN) ?? themed("ink"), width: 2, shape: "hv" },
      hovertemplate: `${plain(name)}<br>%{y:.1%} within %{x:,} ${UNITS.delay}<extra></extra>`,
    };
  });
  const height = Math.min(parseInt(grid.querySelector("figure > div").style.height), 340);
  const scale = isLog ? { type: "log", range: [low, high].map(Math.log10), tickformat: ",~g" } : { range: [low, high] };
  if (isLog) scale.dtick = high > 1000 * low ? 1 : "D2";
  plot.style.height = `${height}px`;
  drawSoon(plot, () => draw(plot, traces, {
    height, showlegend: isComparison || name === null, ...deadlineMarks(deadlines, curves, isLog),
    xaxis: axis({ ...scale, title: titled(`delay (${UNITS.delay})`) }),
    yaxis: axis({
      range: [0, 1.03], tickformat: ".0%", dtick: 0.25,
      title: titled(shareTitle),
    }),
  }));
}

/** A column for each node, with a disc at each power that it used. The area is the time spent. */
function drawPowers(plot, nodes, range, largestShare) {
  const discs = nodes.flatMap((node, place) => node.powers.map(([dbm, share]) => ({ node, place, dbm, share })));
  const widest = Math.min(Math.max((1.1 * plot.clientWidth) / nodes.length, 10), 36);
  const trace = {
    x: discs.map((disc) => disc.place), y: discs.map((disc) => disc.dbm), mode: "markers", hoverinfo: "text",
    hovertext: discs.map(({ node, dbm, share }) =>
      `node ${plain(node.id)}<br>${dbm} dBm in ${figure(100 * share)}% of the slots`),
    marker: {
      size: discs.map((disc) => Math.max(widest * Math.sqrt(disc.share / largestShare), 3)),
      color: flowColour(0), opacity: 0.65, line: { width: 0 },
    },
    cliponaxis: false,
  };
  const ticks = namedTicks(nodes.map((node) => node.id), Math.floor(plot.clientWidth / 15));
  return draw(plot, [trace], {
    height: POWER_HEIGHT, showlegend: false,
    xaxis: axis({ ...ticks, range: [-0.7, nodes.length - 0.3], title: titled("node") }),
    yaxis: axis({ range: [...range], zeroline: false, title: titled("dBm") }),
  });
}

function showPowers() {
  const grid = document.getElementById("powers");
  setColumns(grid, 1);
  const senders = report.runs.map((run) => run.nodes.filter((node) => node.powers?.length));
  const all = senders.flat().flatMap((node) => node.powers);
  const [levels, shares] = [0, 1].map((column) => all.map((row) => row[column]));
  const room = Math.max(0.12 * (largest(levels) - smallest(levels)), MARGIN_DB);
  const range = [smallest(levels) - room, largest(levels) + room];
  const unit = `a disc's area is the time sent at that power${
    all.length ? `; the largest is ${figure(100 * largest(shares))}% of the measured slots` : ""}`;
  if (isComparison) grid.append(element("h3", "", "Power ", element("small", "", unit)));
  report.runs.forEach((run, number) => {
    const plot = isComparison ? addPanel(grid, runTitle(run)) : addPanel(grid, ["Power"], unit);
    if (!senders[number].length) return showEmpty(plot, "No node sent anything in the measured slots.");
    plot.style.height = `${POWER_HEIGHT}px`;
    drawSoon(plot, () => drawPowers(plot, senders[number], range, largest(shares)));
  });
}
