"""The examples of the protocol page."""

import json
import re

from support import ROOT

PAGE = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")
EXAMPLES = [
    (speaker, json.loads(text))
    for speaker, text in re.findall(r"^```json ?(\w*)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
]
BATCHES = [(speaker, fields) for speaker, fields in EXAMPLES if speaker != "connection"]
