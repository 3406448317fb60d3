// The opening bars: goodput with the optimum as an outline around it, and what became of packets.
"use strict";

const PACKET_FATES = [["on time", "decoded"], ["late", "fade"], ["dropped", "collision"], ["pending", "out_of_reach"]];
const MOST_VALUE_LABELS = 30;
const BAR_ROOM = 0.72;

/** The rows' bars, each with its place on the axis. Those of a row's runs lie side by side. */
function placedBars(rows) {
  const thickness = BAR_ROOM / report.entries.length;
  const bars = rows.flatMap((row, place) => row.bars.map((bar) => ({
    ...bar, row, y: place - BAR_ROOM / 2 + (bar.run + 0.5) * thickness,
    name: plain(isComparison ? `${report.entries[bar.run].name}: ${row.name}` : row.name),
  })));
  return { bars, shape: { type: "bar", orientation: "h", width: 0.86 * thickness } };
}

function drawBars(plot, rows, traces, layout) {
  const height = Math.min(Math.max(70 + rows.length * (18 + 24 * report.entries.length), 250), 510);
  const ticks = namedTicks(rows.map((row) => row.name), Math.floor(height / 18));
  plot.style.height = `${height}px`;
  drawSoon(plot, () => draw(plot, traces, {
    height, yaxis: axis({ ...ticks, range: [rows.length - 0.5, -0.5], showgrid: false, ticklabelstandoff: 6 }),
    ...layout,
  }));
}

function showGoodputs(grid, rows) {
  const { bars, shape } = placedBars(rows);
  const hasIntervals = bars.some((bar) => bar.goodput_ci95);
  const plot = addPanel(grid, ["Goodput"], hasIntervals ? "with 95% confidence intervals" : "");
  plot.id = "goodput-bars";
  const of = (some, key) => ({
    ...shape, x: some.map((bar) => bar[key]), y: some.map((bar) => bar.y), hovertext: some.map((bar) => bar.name),
    hovertemplate: `%{hovertext}<br>${key} %{x:.4~g} ${UNITS.rate}<extra></extra>`,
  });
  const traces = report.entries.map((run) => {
    const own = bars.filter((bar) => bar.run === run.number);
    return {
      ...of(own, "goodput"), name: label(run.name), showlegend: isComparison,
      marker: { color: isComparison ? runColour(run.number) : own.map((bar) => flowColour(bar.row.colour)) },
      error_x: { visible: hasIntervals, array: own.map((bar) => bar.goodput_ci95), color: themed("ink"), thickness: 1, width: 3 },
    };
  });
  if (bars.some((bar) => bar.optimum !== null)) {
    const marker = { color: "rgba(0,0,0,0)", line: { color: themed("ink"), width: 1.2 } };
    traces.push({ ...of(bars, "optimum"), name: "optimum", marker });
  }
  const end = (bar) => Math.max(bar.goodput + bar.goodput_ci95, bar.optimum);
  const labelled = bars.length > MOST_VALUE_LABELS ? [] : bars.filter((bar) => bar.goodput !== null);
  drawBars(plot, rows, traces, {
    barmode: "overlay", showlegend: traces.length > 1,
    xaxis: axis({ range: [0, 1.25 * largest(bars.map(end)) || 1], title: titled(`goodput (${UNITS.rate})`) }),
    annotations: labelled.map((bar) => ({
      x: end(bar), y: bar.y, text: [bar.goodput, bar.optimum].filter((it) => it !== null).map(figure).join(" of "),
      xanchor: "left", xshift: 4, showarrow: false,
    })),
  });
}

function showPacketFates(grid, rows) {
  const { bars, shape } = placedBars(rows);
  const dots = bars.flatMap(({ y, flows }) => flows.map(([name, share]) => ({ y, name, share })));
  const plot = addPanel(grid, ["Packets"], `what became of them${dots.length ? "; a dot is one flow's share on time" : ""}`);
  plot.id = "fate-bars";
  const traces = PACKET_FATES.map(([name, colour], place) => ({
    ...shape, name, x: bars.map((bar) => bar.shares[place]), y: bars.map((bar) => bar.y),
    marker: { color: themed(colour) }, hovertext: bars.map((bar) => bar.name),
    hovertemplate: `%{hovertext}<br>%{x:.1%} ${name}<extra></extra>`,
  })).filter((trace, place) => !place || trace.x.some(Boolean));
  traces.push({
    showlegend: false, mode: "markers", x: dots.map((dot) => dot.share), y: dots.map((dot) => dot.y),
    marker: { size: 6, color: "#fff", line: { color: themed("ink"), width: 1 } }, cliponaxis: false,
    hovertext: dots.map((dot) => plain(dot.name)), hovertemplate: "%{hovertext}<br>%{x:.1%} on time<extra></extra>",
  });
  const named = isComparison && bars.length <= MOST_VALUE_LABELS ? bars : [];
  drawBars(plot, rows, traces, {
    barmode: "stack", showlegend: true, legend: { ...LEGEND, traceorder: "normal" },
    margin: { ...MARGIN, r: named.length ? 130 : 20 },
    xaxis: axis({ range: [0, 1], tickformat: ".0%", title: titled("share of the packets sent") }),
    annotations: named.map(({ run, y }) => ({
      x: 1, y, text: label(report.entries[run].name, 18), xanchor: "left", xshift: 6, showarrow: false,
    })),
  });
}

function showResults() {
  const { fates, goodputs, delays } = report.charts;
  const bars = document.getElementById("bars");
  if (fates.length) showPacketFates(bars, fates);
  if (goodputs.length) showGoodputs(bars, goodputs);
  const count = bars.children.length + delays.length;
  bars.style.setProperty("--columns", count === 2 || count === 4 ? 2 : 3);
  delays.forEach((panel) => showDelays(bars, panel));
  if (report.charts.delaysLeftOut) {
    bars.append(element("p", "note wide", `${report.charts.delaysLeftOut} more delay curves are left out.`));
  }
}
