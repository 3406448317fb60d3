"""Who a node can hear, and what they last said. Neighbours come and go, and reports expire."""

from collections.abc import Iterable, Mapping, Sequence

from fadenet_agents.log import NodeLog
from fadenet_agents.radio.gain_estimates import GainEstimates
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import Timing
from fadenet_protocol.messages import AirRules, Backlog, Meter, Radio

REPORT_LIFETIME_FRAMES = 8


def is_fresh(node: NodeView, sent_slot: int) -> bool:
    return node.slot - sent_slot < REPORT_LIFETIME_FRAMES * node.frame_slots


class Neighbourhood:
    """Keeps `gains`, `gains_from` and `reports` of the view up to date."""

    def __init__(self, view: NodeView, air: AirRules, log: NodeLog) -> None:
        self._view = view
        self._log = log
        self._last_heard: list[str] = []
        self._next_expiry_slot = 0
        self._estimates = None
        self._weak_gain = 0.0
        if air.measured_gains and air.timing:
            frame_s = air.timing.slot_s * view.frame_slots
            self._estimates = GainEstimates(view.radio, view.fades, air.neighbour_snr_db, frame_s)
            self._weak_gain = _weak_gain(view.radio, air.timing)

    def begin_frame(self, told: Mapping[str, tuple[float, float]] | None) -> None:
        if estimates := self._estimates:
            estimates.end_frame()
            if estimates.gains is not self._view.gains:
                self._adopt(estimates.gains, estimates.gains)
        elif told is not None:
            gains_to, gains_from = ({name: it[way] for name, it in told.items()} for way in (0, 1))
            self._adopt(gains_to, gains_from)

    def measure(self, meter: Meter) -> None:
        """Take in what was measured on decoded packets. The gain back is taken to be the same."""
        if self._log.shows_rounds:
            self._log.frames("decoded", packets=meter.unpacked().packets)
        if estimates := self._estimates:
            estimates.add(meter)
            if estimates.gains is not self._view.gains:
                self._adopt(estimates.gains, estimates.gains)

    def hear(self, fresh: Mapping[str, Backlog], struck: Sequence[Backlog]) -> None:
        """Take in this frame's reports. Of those that faults may have struck, one that was
        overtaken on its way is ignored."""
        view = self._view
        kept, gains, slot = view.reports, view.gains, view.slot
        senders = list(fresh)
        for report in struck:
            if (sender := report.sender) not in senders:
                senders.append(sender)
            if sender not in gains:
                continue
            if report.slot == slot:
                kept[sender] = report
            elif sender not in kept or kept[sender].slot < report.slot:
                kept[sender], self._next_expiry_slot = report, slot
        if fresh.keys() <= gains.keys():
            kept.update(fresh)
        else:
            kept.update({name: report for name, report in fresh.items() if name in gains})
        if slot >= self._next_expiry_slot:
            self._expire_reports(kept.keys() - fresh.keys())
        senders.sort()
        if senders != self._last_heard:
            self._log.frames("heard", senders=senders)
            self._last_heard = senders

    def _adopt(self, gains_to: Mapping[str, float], gains_from: Mapping[str, float]) -> None:
        view = self._view
        if gains_to.keys() != view.gains.keys():
            self._log.frames(
                "neighbours",
                joined=[name for name in gains_to if name not in view.gains],
                left=[name for name in view.gains if name not in gains_to],
            )
            view.reports = {name: kept for name, kept in view.reports.items() if name in gains_to}
        view.gains, view.gains_from = gains_to, gains_from

    def _expire_reports(self, silent: Iterable[str]) -> None:
        view = self._view
        lifetime_slots = REPORT_LIFETIME_FRAMES * view.frame_slots
        oldest, too_old = view.slot, view.slot - lifetime_slots
        for name in silent:
            if (sent_slot := view.reports[name].slot) <= too_old:
                if view.gains_from[name] >= self._weak_gain:
                    del view.reports[name]
            elif sent_slot < oldest:
                oldest = sent_slot
        self._next_expiry_slot = oldest + lifetime_slots


def _weak_gain(radio: Radio, timing: Timing) -> float:
    """Below 0 dB, or within 3 dB of the slowest mode's threshold, many reports are lost on the
    air, so one lasts as long as its sender does."""
    weak_snr = 2.0 * radio.sinr_needed[0] if timing.mode_bits_per_symbol else 1.0
    return weak_snr * radio.noise_w / radio.max_power_w
