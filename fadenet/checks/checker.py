"""Runs every check over a run."""

from fadenet.checks.verdict import Check, Verdict
from fadenet.runs.files import RunFiles


def check_run(files: RunFiles) -> Verdict:
    ledger = files.summary["ledger"]
    if 2 * ledger["admitted"] != sum(ledger.values()):
        return Verdict((Check("conservation", "invalid", "the ledger does not balance"),))
    return Verdict((Check("conservation", "unknown", "only the ledger's balance was checked"),))
