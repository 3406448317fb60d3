// Plots of binned quantities against time, as lines or, for many, as a heat map.
"use strict";

const MOST_LINES = 10;
const MOST_FAULT_LABELS = 6;
const MOST_SHADES = 100;
const MARGIN_DB = 2;
const HEAT = [[0, "#f1f5fb"], [0.3, "#9cc3ee"], [0.65, "#2f74d0"], [1, "#12224e"]];
const smoothing = document.getElementById("smoothing");

const binSlots = (run) => (run.slots ? run.edges[1] - run.edges[0] : 1);
const timeOf = (run, slot) => slot * run.factors.time;
const middles = (run) => run.edges.slice(1).map((end, bin) => timeOf(run, (run.edges[bin] + end) / 2));
const inUnit = (run, kind, values) => values.map((value) => (value === null ? null : value * run.factors[kind]));
const shownTime = UNITS.time === "s" ? "%{x:,.4~g} s" : "slot %{x:,.0f}";

/** A centred mean over the chosen number of slots. A bin with no value keeps none. */
function smooth(run, values) {
  const reach = Math.max(Math.round((smoothing.value / binSlots(run) - 1) / 2), 0);
  return values.map((value, bin) => {
    if (value === null) return null;
    let [sum, slots] = [0, 0];
    for (let at = Math.max(bin - reach, 0); at <= bin + reach && at < values.length; at++) {
      const length = values[at] === null ? 0 : run.edges[at + 1] - run.edges[at];
      sum += values[at] * length;
      slots += length;
    }
    return sum / slots;
  });
}

function ratio(run, sums, counts) {
  const below = smooth(run, counts);
  return smooth(run, sums).map((sum, bin) => (below[bin] && sum !== null ? sum / below[bin] : null));
}

function powerDbm(run, node) {
  const dbm = (w) => Number((10 * Math.log10(w) + 30).toFixed(2));
  return ratio(run, node.energy, node.sending).map((w) => (w ? dbm(w) : null));
}

/** The spans in which any fault holds. Gaps too small to see are closed. */
function faultSpans(run) {
  const gap = run.faults.length > MOST_SHADES ? run.slots / MOST_SHADES : 0;
  const spans = [];
  for (const { start, end } of run.faults) {
    const last = spans.at(-1);
    if (last && start <= last.end + gap) last.end = Math.max(last.end, end);
    else spans.push({ start, end });
  }
  return spans;
}

function faultMarks(run) {
  const areLabelled = run.faults.length <= MOST_FAULT_LABELS;
  const tall = { yref: "paper", y0: 0, y1: 1 };
  const shapes = (areLabelled ? run.faults : faultSpans(run)).map(({ start, end }) => ({
    ...tall, type: "rect", x0: timeOf(run, start), x1: timeOf(run, end), fillcolor: themed("fault"),
    line: { width: 0.5, color: themed("fault") },
  }));
  if (run.measuredFrom) {
    const line = { width: 1, dash: "dot", color: themed("muted") };
    const x = timeOf(run, run.measuredFrom);
    shapes.push({ ...tall, type: "line", x0: x, x1: x, line });
  }
  const isFirstOfKind = (one, place, all) =>
    place === all.findIndex(({ kind, start }) => kind === one.kind && start === one.start);
  const labelled = areLabelled ? run.faults.filter(isFirstOfKind) : [];
  const annotations = labelled.map(({ kind, start, text }, place, all) => ({
    x: timeOf(run, start), y: 1, yref: "paper", xanchor: "left", yanchor: "top", showarrow: false,
    yshift: -13 * all.slice(0, place).filter((one) => start - one.start < run.slots / 8).length,
    text: kind, hovertext: plain(text), font: { size: 11, color: themed("bad") },
  }));
  return { shapes, annotations };
}

/** One scale for plots that stand side by side: logarithmic if lines differ by more than `logFrom` times. */
function scaleOf(lines, { inDecibels = false, logFrom = Infinity }) {
  const values = lines.flatMap((line) => [...line.values, line.aim ?? null]);
  const [low, high] = [smallest(values), largest(values)];
  const peaks = lines.map((line) => largest(line.values)).filter((peak) => peak > 0);
  if (low >= 0 && high > logFrom * smallest(peaks)) {
    const range = [Math.log10(smallest(peaks)) - 1, Math.log10(high) + 0.3];
    return { type: "log", range, ...(range.every((decade) => Math.abs(decade) < 5) && { dtick: 1, tickformat: ",~g" }) };
  }
  if (inDecibels) return { type: "linear", range: [low - MARGIN_DB, high + MARGIN_DB] };
  const bottom = Math.min(low, 0);
  const room = 0.12 * (high - bottom) || 1;
  return { type: "linear", range: [bottom - (bottom ? room : room / 8), high + room] };
}

function lineTraces(line, number) {
  const legendgroup = `line ${number}`; // Plotly uses it as an object's key, so no id will do.
  const x = middles(line.run);
  const isAlone = (bin) => (line.values[bin - 1] ?? line.values[bin + 1] ?? null) === null;
  const traces = [{
    x, y: line.values, name: label(line.name), legendgroup, mode: "lines+markers",
    line: { color: line.colour, width: 1.8 },
    marker: { size: x.map((_, bin) => (isAlone(bin) ? 4 : 0)), opacity: 1, line: { width: 0 } },
    hovertemplate: `${plain(line.name)}<br>${shownTime}: %{y:.4~g}<extra></extra>`,
  }];
  if (line.aim) {
    traces.push({
      x: [0, timeOf(line.run, line.run.slots)], y: [line.aim, line.aim], mode: "lines", hoverinfo: "skip",
      line: { color: line.colour, width: 1.2, dash: "dash" },
      legendgroup, showlegend: false,
    });
  }
  return traces;
}

function heatTrace(run, lines, scale) {
  const isLog = scale.type === "log";
  const shade = (value) => (!isLog ? value : value > 0 ? Math.log10(value) : null);
  const isNeverNegative = !isLog && lines.every((line) => smallest(line.values) >= 0);
  return {
    type: "heatmap", x: inUnit(run, "time", run.edges), z: lines.map((line) => line.values.map(shade)),
    zmin: isNeverNegative ? Math.max(scale.range[0], 0) : scale.range[0], zmax: scale.range[1],
    colorscale: HEAT, hoverongaps: false,
    colorbar: {
      thickness: 10, outlinewidth: 0, exponentformat: "power", minexponent: 5,
      ...(isLog && { tickprefix: "1e", tickformat: "d", dtick: 1 }),
    },
    text: lines.map(({ name, values }) => Array(values.length).fill(plain(name))),
    customdata: lines.map((line) => line.values),
    hovertemplate: `%{text}<br>${shownTime}: %{customdata:.4~g}<extra></extra>`,
  };
}

/** A line is {run, name, colour, values}, and may have an `aim`. Faults are those of `run`. */
function drawLines(plot, run, lines, scale, height) {
  const end = largest(lines.map((line) => timeOf(line.run, line.run.slots)));
  const layout = {
    height, ...(run && faultMarks(run)),
    xaxis: axis({
      range: [0, end], ...(UNITS.time === "s" ? { title: titled("time (s)") } : { title: titled("slot"), tickformat: ",d" }),
      showgrid: false, ticks: "outside", tickcolor: themed("line"),
    }),
  };
  if (run && lines.length > MOST_LINES) {
    const ticks = namedTicks(lines.map((line) => line.name), Math.floor(height / 18));
    const yaxis = axis({ ...ticks, autorange: "reversed", showgrid: false });
    return draw(plot, [heatTrace(run, lines, scale)], { ...layout, yaxis });
  }
  const showlegend = lines.some((line) => line.name);
  return draw(plot, lines.flatMap(lineTraces), { ...layout, showlegend, yaxis: axis(structuredClone(scale)) });
}

const hasValues = (line) => line.values.some((value) => value !== null);
const linesOf = (topic, run) => topic.lines(run).map((line) => ({ run, ...line })).filter(hasValues);

/**
 * Adds a panel for each run, all on one scale. A topic has a `title`, a `unit`, `lines(run)`, and
 * the text to show if there are none, `whyEmpty`.
 */
function addTopic(grid, topic, runs, height) {
  if (isComparison) grid.append(element("h3", "", topic.title, " ", element("small", "", topic.unit)));
  const plots = runs.map((run) =>
    isComparison ? addPanel(grid, runTitle(run)) : addPanel(grid, [topic.title], topic.unit));
  const redraw = () => {
    const lines = runs.map((run) => linesOf(topic, run));
    const scale = scaleOf(lines.flat(), topic);
    runs.forEach((run, place) => {
      const [plot, own] = [plots[place], lines[place]];
      if (!own.length) return showEmpty(plot, run.slots ? topic.whyEmpty : "No slot was run.");
      const tall = own.length > MOST_LINES ? Math.min(Math.max(height, 8 * own.length), 420) : height;
      plot.style.height = `${tall}px`;
      drawSoon(plot, () => drawLines(plot, run, own, scale, tall));
    });
  };
  smoothing.addEventListener("change", redraw);
  redraw();
}

/** Starts at some 32 frames, which evens out the turns that links take. */
function offerSmoothing() {
  const longest = report.runs.reduce((a, b) => (b.slots > a.slots ? b : a));
  const choices = [1, 3, 5, 9, 17, 33].map((bins) => bins * binSlots(longest));
  const wanted = Math.min(32 * longest.frameSlots, longest.slots / 20);
  smoothing.append(...choices.map((slots) => new Option(whole(slots * longest.factors.delay), slots)));
  smoothing.value = choices.findLast((slots) => slots <= 1.25 * wanted) ?? choices[0];
}
