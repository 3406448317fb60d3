"""docs/protocol.md says what the code does."""

import json
import re
from typing import get_args

import msgpack
import pytest
from protocol.page import BATCHES, EXAMPLES, PAGE

from fadenet_protocol.codec import decode, encode
from fadenet_protocol.connection import Connection
from fadenet_protocol.messages import CheckedMessage, Stop
from fadenet_protocol.phases import PHASES, check_prompt, check_reply

MODELS = {
    model.model_fields["type"].default: model for model in get_args(get_args(CheckedMessage)[0])
}


@pytest.mark.parametrize(("speaker", "fields"), BATCHES)
def test_each_example_decodes_and_is_legal_for_its_speaker(speaker, fields):
    batch = decode(msgpack.packb(fields))
    {"broker": check_prompt, "node": lambda reply: check_reply(reply, reply)}[speaker](batch)
    assert decode(encode(batch)) == batch
    if speaker == "broker":
        assert msgpack.unpackb(encode(batch)) == fields


def test_every_field_of_every_message_type_has_an_example():
    shown = {(m["type"], key) for _, batch in BATCHES for m in batch["messages"] for key in m}
    assert shown == {(kind, key) for kind, model in MODELS.items() for key in model.model_fields}


def test_the_phase_table_is_the_one_in_force():
    rows = re.findall(r"^\| `(\w+)` \|([^|\n]*)\|([^|\n]*)\|[^|\n]*\|$", PAGE, re.MULTILINE)
    table = {phase: [set(re.findall("`(.+?)`", c)) for c in cells] for phase, *cells in rows}
    assert table == {
        phase: [legal.from_broker, legal.from_node - {"failure"}] for phase, legal in PHASES.items()
    }


def test_every_reason_to_stop_is_explained():
    section = PAGE.partition("## Stopping")[2]
    assert all(f"`{why}`" in section for why in get_args(Stop.model_fields["reason"].annotation))


def test_the_connection_file_is_private_and_as_shown(tmp_path):
    (fields,) = (fields for speaker, fields in EXAMPLES if speaker == "connection")
    path = tmp_path / "node.json"
    Connection.model_validate(fields).write(path)
    assert json.loads(path.read_bytes()) == Connection.read(path).model_dump() == fields
    assert path.stat().st_mode & 0o077 == 0
