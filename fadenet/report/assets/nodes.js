// A section for each node. Its plots are drawn when it is first opened.
"use strict";

const NODE_PLOT_HEIGHT = 210;

function nodeTopics(id, runs) {
  const nodeIn = (run) => run.nodes[run.nodeIndex.get(id)];
  const from = (key, lines) => (run) => (nodeIn(run)[key] ? lines(run, nodeIn(run)) : []);
  const lone = (values) => [{ name: "", colour: runColour(0), values }];
  const byQueue = (key, scaled = (_, values) => values) => from("queues", (run, node) => node.queues.map((queue) => ({
    name: `to ${queue.destination}`, values: scaled(run, smooth(run, queue[key])),
    colour: run.flows.find((flow) => flow.destination === queue.destination)?.colour ?? QUIET,
  })));
  const cut = runs.map(nodeIn).find((node) => node.queues && node.queueCount > node.queues.length);
  const queues = cut ? `the ${cut.queues.length} longest queues` : "by destination";
  const logged = (run) => new Map(nodeIn(run).policyValues);
  const policyNames = new Set(runs.flatMap((run) => [...logged(run).keys()]));
  return [
    {
      title: "Traffic", unit: `${UNITS.rate} that arrived`,
      lines: from("sent", (run, node) => [
        { name: "sent", colour: runColour(0), values: inUnit(run, "rate", smooth(run, node.sent)) },
        { name: "received", colour: runColour(1), values: inUnit(run, "rate", smooth(run, node.received)) },
      ]),
    },
    { title: "Backlog", unit: `${UNITS.amount}, ${queues}`, lines: byQueue("backlog", (run, it) => inUnit(run, "amount", it)) },
    { title: "Queue price", unit: `λ, ${queues}`, logFrom: PRICE_LOG_RATIO, lines: byQueue("price") },
    {
      title: "Power", unit: "dBm while sending", inDecibels: true,
      lines: from("sending", (run, node) => lone(powerDbm(run, node))),
    },
    {
      title: "Sending", unit: "share of slots",
      lines: from("sending", (run, node) => lone(smooth(run, node.sending))),
    },
    {
      title: "Interference price heard", unit: "per watt",
      lines: from("priceHeard", (run, { priceHeard }) => lone(ratio(run, priceHeard.sum, priceHeard.count))),
    },
    ...[...policyNames].map((name) => ({
      title: name, unit: "logged by the policy",
      lines: (run) => {
        const samples = logged(run).get(name);
        return samples ? lone(ratio(run, samples.sum, samples.count)) : [];
      },
    })),
  ];
}

function fillNode(section, id) {
  const grid = element("div", "grid");
  setColumns(grid, 3);
  section.append(grid);
  const runs = report.runs.filter((run) => run.nodeIndex.has(id));
  for (const topic of nodeTopics(id, runs)) {
    if (runs.some((run) => linesOf(topic, run).length)) {
      addTopic(grid, { ...topic, whyEmpty: "None in this run." }, runs, NODE_PLOT_HEIGHT);
    }
  }
  if (!grid.children.length) grid.append(element("div", "empty wide", "No traffic or queues were seen here."));
}

const nodeSection = (index) => document.getElementById(`node-${index}`);

function openNode(id) {
  const section = nodeSection(report.ids.indexOf(id));
  section.hidden = false;
  section.open = true;
  section.scrollIntoView();
}

function showNodes() {
  const filter = document.getElementById("node-filter");
  report.ids.forEach((id, index) => {
    const section = nodeSection(index);
    section.addEventListener("toggle", () => fillNode(section, id), { once: true });
    filter.addEventListener("input", () => {
      const words = [id, ...[...section.querySelectorAll(".role")].map((role) => role.textContent)];
      section.hidden = !words.some((word) => word.toLowerCase().includes(filter.value.toLowerCase()));
    });
  });
}
