// Rates, delays, prices, backlogs and sending of the whole network over time.
"use strict";

const TIMELINE_HEIGHT = 250;
const NOT_LOGGED = "Not in the logs: log.detail is off, or the nodes keep none.";
const PRICE_LOG_RATIO = 1000;
const RATE_LOG_RATIO = 20;

/** A series of some flows added up. */
const summed = (flows, key) => flows[0][key].map((_, bin) =>
  flows.reduce((sum, flow) => (sum === null || flow[key][bin] === null ? null : sum + flow[key][bin]), 0));

/** A line for each class or flow. `values` gets those of its flows that have the series `key`. */
const byLine = (key, values) => (run) => run.lines.flatMap(({ name, colour, flows }) => {
  const own = flows.filter((flow) => flow[key]);
  return own.length ? [{ name, colour, ...values(run, own) }] : [];
});
const byNode = (key, values) => (run) => run.nodes
  .map((node, index) => node[key] && { name: node.id, colour: runColour(index), values: values(run, node) })
  .filter(Boolean);
const rateOf = (run, flows, key) => inUnit(run, "rate", smooth(run, summed(flows, key)));

/** It ends with the last packet whose deadline lies within the run. */
function percentOnTime(run, flows) {
  const due = summed(flows, "due");
  const last = due.findLastIndex(Boolean);
  return ratio(run, summed(flows, "onTime"), due).map((share, bin) => (bin > last ? null : share && 100 * share));
}

const hasOptimum = report.runs.some((run) => run.lines.length <= MOST_LINES && run.flows.some((flow) => flow.optimum));
const byWhat = report.runs.some((run) => run.flows.some((flow) => flow.line !== flow.name)) ? "by class" : "by flow";

const TIMELINES = [
  {
    title: "Goodput", unit: `${UNITS.rate}, ${byWhat}${hasOptimum ? "; dashed: the optimum" : ""}`, logFrom: RATE_LOG_RATIO,
    lines: byLine("delivered", (run, flows) => ({
      values: rateOf(run, flows, "delivered"), aim: flows.reduce((sum, flow) => sum + flow.optimum, 0),
    })),
    whyEmpty: "Nothing was recorded.",
  },
  report.runs.some((run) => run.flows.some((flow) => flow.due)) && {
    title: "On time", unit: `% of the packets born then, ${byWhat}`,
    lines: byLine("due", (run, flows) => ({ values: percentOnTime(run, flows) })),
    whyEmpty: "No packet had a deadline.",
  },
  report.runs.some((run) => run.flows.some((flow) => !flow.due)) && {
    title: "Admitted rate", unit: `${UNITS.rate}, ${byWhat}`, logFrom: RATE_LOG_RATIO,
    lines: byLine("admissions", (run, flows) => ({ values: rateOf(run, flows, "admissions") })),
    whyEmpty: NOT_LOGGED,
  },
  {
    title: "Delay", unit: `${UNITS.delay} from admission to delivery, ${byWhat}`,
    lines: byLine("delivered", (run, flows) => ({
      values: inUnit(run, "delay", ratio(run, summed(flows, "waited"), summed(flows, "delivered"))),
    })),
    whyEmpty: "Nothing was delivered.",
  },
  {
    title: "Queue price at the source", unit: `λ, ${byWhat}`, logFrom: PRICE_LOG_RATIO,
    lines: byLine("price", (run, flows) => ({
      values: smooth(run, summed(flows, "price")).map((sum) => sum && sum / flows.length),
    })),
    whyEmpty: NOT_LOGGED,
  },
  {
    title: "Backlog", unit: `${UNITS.amount} in all queues, by node`,
    lines: byNode("backlog", (run, node) => inUnit(run, "amount", smooth(run, node.backlog))),
    whyEmpty: NOT_LOGGED,
  },
  {
    title: "Sending", unit: "share of slots, by node",
    lines: byNode("sending", (run, node) => smooth(run, node.sending)),
    whyEmpty: "No node sent anything.",
  },
].filter(Boolean);

const hasFlows = (run) => run.slots && run.flows.length;

function totalGoodput(run) {
  return { run, name: run.name, colour: runColour(run.number), values: rateOf(run, run.flows, "delivered") };
}

function addTotalGoodput(grid) {
  const plot = addPanel(grid, ["Goodput of all flows"], `${UNITS.rate}, by run`);
  plot.parentElement.classList.add("wide");
  plot.style.height = `${TIMELINE_HEIGHT}px`;
  const redraw = () => drawSoon(plot, () => {
    const lines = report.runs.filter(hasFlows).map(totalGoodput);
    return drawLines(plot, null, lines, scaleOf(lines, {}), TIMELINE_HEIGHT);
  });
  smoothing.addEventListener("change", redraw);
  redraw();
}

function showTimelines() {
  const grid = document.getElementById("timelines");
  setColumns(grid, 2);
  if (isComparison && report.runs.some(hasFlows)) addTotalGoodput(grid);
  for (const topic of TIMELINES) addTopic(grid, topic, report.runs, TIMELINE_HEIGHT);
}
