"""Works out the fate of every packet again, from the seed's fades.

Only the mean gains and the random draws come from the broker's code. The sums and thresholds are a
second copy on purpose: a replay of the broker's own could not catch a wrong SINR.
"""

import math
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from fadenet.analysis.checks.air_time import control_turns
from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import DoubtError, OffenceError, Rule, doubt_if
from fadenet.analysis.replay import positions_of
from fadenet.runs.lines import Entry
from fadenet.version import __version__
from fadenet_broker.draws import Floats
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import ANSWER_TURN, FATES, Turn
from fadenet_broker.radio.fading import Fading
from fadenet_protocol.limits import MAX_FADES

_ROUNDING = 1e-9


class _FromTheSeed(Rule):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        plan = evidence.plan
        self._fading = Fading(plan.channel, plan.seed, plan.ids, plan.slot_s)
        self._same_draws = evidence.summary["versions"].get("fadenet") == __version__

    def _threshold_nats(self, bits_per_symbol: float) -> float:
        """ln(1 + γ), straight from the scenario: Shannon's, or the slowest mode's that will do."""
        radio = self.evidence.files.scenario.radio
        if not radio.modes:
            return bits_per_symbol * math.log(2.0)
        bits_per_s = bits_per_symbol * radio.bandwidth_hz * (1.0 - _ROUNDING)
        fitting = [mode.sinr_db for mode in radio.modes_by_rate if mode.bits_per_s >= bits_per_s]
        return math.log1p(10.0 ** (min(fitting, default=math.inf) / 10.0))

    def _require_evidence(self) -> None:
        doubt_if(self.evidence.unfinished)
        if not self._same_draws:
            raise DoubtError("another release of fadenet made this run, and may draw other fades")


class Fades(_FromTheSeed):
    name = "fades"

    def see(self, moment: Moment) -> None:
        if not moment.transmissions or not self._same_draws:
            return
        plan, index, sent = self.evidence.plan, self.evidence.index, moment.transmissions
        positions, jamming_w = list(map(positions_of, sent)), moment.conditions.jamming_w
        slots = max(own[-1] for own in positions) + 1
        origins = np.array([*(index[one["sender"]] for one in sent), *jamming_w])
        radiated_w = np.zeros((len(origins), slots))
        for row, one in enumerate(sent):
            radiated_w[row, list(positions[row])] = one["power_w"]
        radiated_w[len(sent) :] = np.array([*jamming_w.values()])[:, None]
        is_link = np.arange(len(origins)) < len(sent)
        antennas = np.zeros_like(origins)
        for row in range(len(sent)) if plan.max_links > 1 else ():
            overlaps = (origins[:row] == origins[row]) & (radiated_w[:row] @ radiated_w[row] > 0.0)
            antennas[row] = min(set(range(row + 1)) - set(antennas[:row][overlaps].tolist()))
        for row, one in enumerate(sent):
            receiver = index[one["receiver"]]
            pairs = origins, np.array(receiver)
            fades = self._fading.over_slots(pairs, moment.slot, slots, antennas)
            arriving_w = radiated_w * moment.conditions.gains[origins, receiver][:, None] * fades
            is_sibling = is_link & (origins == origins[row])
            shares = np.where(is_sibling, plan.crosstalks[one["receiver"]], 1.0)
            shares[row] = 0.0
            disturbance_w = plan.radio.noise_w + shares @ arriving_w
            margins = np.log1p(arriving_w[row] / disturbance_w) / self._needed_nats(one) - 1.0
            if plan.half_duplex:
                margins[radiated_w[origins == receiver].any(axis=0)] = -1.0
            for position, decodable in zip(positions[row], one["decodable"], strict=True):
                margin = margins[position]
                if margin < -_ROUNDING if decodable == "1" else margin > _ROUNDING:
                    fate = "decodable below" if decodable == "1" else "in outage above"
                    problem = f"a packet of node {one['sender']} is {fate} the SINR that it needs"
                    raise OffenceError(problem, one["sender"], moment.slot + position)

    def conclude(self) -> str:
        self._require_evidence()
        return "every packet's outcome follows from its SINR under the seed's fades"

    def _needed_nats(self, sent: Entry) -> float:
        return self._threshold_nats(sent["rate_nats"] / math.log(2.0))


class ControlFades(_FromTheSeed):
    name = "control_fades"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._packets = 0
        self._failed: set[str] = set()

    @staticmethod
    def applies(plan: RunPlan) -> bool:
        return plan.on_air

    def see(self, moment: Moment) -> None:
        # A node that fails stops listening with the next frame, whose record holds the notice.
        self._failed |= {it["node"] for it in moment.notices if it["event"] == "failure"}
        layout = self.evidence.frame_layout(moment.slot)
        if not moment.frame or not layout or not self._same_draws:
            return
        turns = dict(control_turns(layout))
        for (number, _), packets in groupby(moment.packets, itemgetter("turn", "mini_slot")):
            if number in turns:
                clock_slot = moment.slot + moment.frame["slots"] * (number == ANSWER_TURN)
                when = Turn(moment.slot, number, clock_slot, turns[number].mini_slot_symbols)
                self._check_mini_slot(moment, when, list(packets))

    def conclude(self) -> str:
        self._require_evidence()
        return f"the fate of all {self._packets} control packets follows from the seed's fades"

    def _check_mini_slot(self, moment: Moment, when: Turn, packets: list[Entry]) -> None:
        plan, conditions, index = self.evidence.plan, moment.conditions, self.evidence.index
        noise_w = plan.radio.noise_w
        origins = np.array([*(index[one["sender"]] for one in packets), *conditions.jamming_w])
        powers_w = np.array(
            [*plan.max_powers_w[origins[: len(packets)]], *conditions.jamming_w.values()]
        )
        fades = self._fading.over_bands(
            "control",
            (origins[:, None], np.arange(len(index))),
            when.clock_slot,
            when.serial * MAX_FADES,
            plan.signalling.fades,
        )
        mean_w = powers_w[:, None] * conditions.gains[origins]
        arriving_w = mean_w[..., None] * fades
        down = conditions.crashed | conditions.paused
        deaf = set(origins.tolist()) if plan.half_duplex else set()
        for row, packet in enumerate(packets):
            self._packets += 1
            others_w = arriving_w[:row].sum(axis=0) + arriving_w[row + 1 :].sum(axis=0)
            needed = self._threshold_nats(packet["bits"] / when.symbols)
            decodes = self._carries(arriving_w[row] / (noise_w + others_w), needed)
            would_alone = self._carries(arriving_w[row] / noise_w, needed)
            due = {}
            for at in np.flatnonzero(mean_w[row] / noise_w >= self._least_sinr).tolist():
                if plan.ids[at] not in down:
                    fate = "decoded" if decodes[at] else "collision" if would_alone[at] else "fade"
                    due[plan.ids[at]] = "own_sending" if at in deaf else fate
            if needed == math.inf:
                due = dict.fromkeys(due, "too_long")
            recorded = {node: fate for fate in FATES for node in packet.get(fate, ())}
            for node in sorted(due.keys() | recorded.keys()):
                has_left = node in self._failed and node not in recorded
                if recorded.get(node) != due.get(node) and not has_left:
                    raise OffenceError(
                        f"at node {node}, a control packet of node {packet['sender']} is recorded "
                        f"as {recorded.get(node, 'unheard')}, not {due.get(node, 'unheard')}",
                        node,
                        moment.slot,
                    )

    @property
    def _least_sinr(self) -> float:
        return math.pow(10.0, self.evidence.plan.neighbour_snr_db / 10.0) * (1.0 - 1e-12)

    def _carries(self, sinr: Floats, needed_nats: float) -> NDArray[np.bool_]:
        capacity = np.log1p(sinr).mean(axis=1)
        return np.asarray((capacity >= needed_nats) & (sinr.mean(axis=1) >= self._least_sinr))
