"use strict";

offerSmoothing();
showAnswer();
showNetwork();
showTimelines();
showNodes();
