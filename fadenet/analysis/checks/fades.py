"""Works out the fate of every slot and control packet again, from the seed's fades."""

import math
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from fadenet.analysis.checks.air_time import control_turns
from fadenet.analysis.checks.budgets import budgets, needed_sinr
from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.runs.lines import Entry
from fadenet_broker.draws import Floats
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import ANSWER_TURN, FATES, Turn
from fadenet_protocol.limits import MAX_FADES


class Fades(Rule):
    name = "fades"

    def see(self, moment: Moment) -> None:
        for budget in () if self.evidence.other_draws else budgets(self.evidence, moment):
            is_wrong = (budget.decoded != (budget.fades >= budget.needed_fades)) & ~budget.is_close
            for listener, at in np.argwhere(is_wrong).tolist():
                fate = "decodable below" if budget.decoded[listener, at] else "in outage above"
                problem = f"a packet of node {budget.sender} is {fate} the SINR that it needs"
                raise OffenceError(problem, budget.sender, moment.slot + budget.positions[at])

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished or self.evidence.other_draws)
        return "every packet's outcome follows from its SINR under the seed's fades"


class ControlFades(Rule):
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
        if not moment.frame or not layout or self.evidence.other_draws:
            return
        turns = dict(control_turns(layout))
        for (number, _), packets in groupby(moment.packets, itemgetter("turn", "mini_slot")):
            if number in turns:
                clock_slot = moment.slot + moment.frame["slots"] * (number == ANSWER_TURN)
                when = Turn(moment.slot, number, clock_slot, turns[number].mini_slot_symbols)
                self._check_mini_slot(moment, when, list(packets))

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished or self.evidence.other_draws)
        return f"the fate of all {self._packets} control packets follows from the seed's fades"

    def _check_mini_slot(self, moment: Moment, when: Turn, packets: list[Entry]) -> None:
        plan, conditions, index = self.evidence.plan, moment.conditions, self.evidence.index
        noise_w, radio = plan.radio.noise_w, self.evidence.files.scenario.radio
        origins = np.array([*(index[one["sender"]] for one in packets), *conditions.jamming_w])
        powers_w = np.array(
            [*plan.max_powers_w[origins[: len(packets)]], *conditions.jamming_w.values()]
        )
        fades = self.evidence.replay.fading.over_bands(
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
            needed = math.log1p(needed_sinr(radio, packet["bits"] / when.symbols))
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
