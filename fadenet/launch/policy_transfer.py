"""Reads a user's policy and its files into the form in which they travel to a node."""

import base64
import logging
import tokenize
from collections.abc import Sequence
from pathlib import Path

from fadenet.errors import InputError
from fadenet.scenario.model import PolicySettings
from fadenet.scenario.paths import option_files, split_policy_file
from fadenet.scenario.policy_files import PolicyFiles
from fadenet_protocol.connection import PolicyFile

MAX_SENT_BYTES = 100 * 10**6
"""Each node gets its own copy of a file, and holds it in memory."""

_log = logging.getLogger("fadenet")


def read_policy_file(
    key: str, settings: PolicySettings, listed: Sequence[Path] = ()
) -> PolicyFile | None:
    parts = split_policy_file(settings.name)
    if parts is None:
        return None
    policy = path = parts[0]
    found = PolicyFiles(policy)
    named = [Path(holder[place]) for holder, place in option_files(settings.model_dump())]
    files = {}
    try:
        with tokenize.open(policy) as file:
            source = file.read()
        for path in (*found.beside, *named, *listed):
            if path.suffix != ".py" and path.stat().st_size > MAX_SENT_BYTES:
                _log.warning("%s is too large to send: each node's host needs it there", path)
                continue
            files[str(path)] = base64.b64encode(path.read_bytes()).decode()
    except (OSError, SyntaxError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{key}.name: cannot read {path}: {why}") from None
    for stray in sorted(found.strays):
        _log.warning(
            "%s names %s by a path that may not hold where the run is repeated; name it in an "
            "option, or keep it beside the policy and open Path(__file__).parent / NAME",
            policy.name,
            stray,
        )
    modules = {name: str(it) if it else None for name, it in found.modules.items()}
    return PolicyFile(path=str(policy), source=source, files=files, modules=modules)
