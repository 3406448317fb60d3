"""The examples of the protocol page."""

import json
import re

from support import ROOT


def with_bytes(fields):
    return {
        key: bytes.fromhex(value[4:]) if str(value).startswith("hex:") else value
        for key, value in fields.items()
    }


PAGE = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")
EXAMPLES = [
    (speaker, json.loads(text, object_hook=with_bytes))
    for speaker, text in re.findall(r"^```json ?(\w*)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
]
BATCHES = [(speaker, fields) for speaker, fields in EXAMPLES if speaker != "connection"]
