"use strict";

showResults();
if (report.runs.length) {
  offerSmoothing();
  showNetwork();
  showPowers();
  showFrames();
  showTimelines();
  showNodes();
}
