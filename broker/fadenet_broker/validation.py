"""What a node may not do, beyond the shape and the phase of its messages."""

from collections.abc import Iterable, Sequence

from fadenet_broker.data.validation import ROUNDING, DataValidator, check_radio
from fadenet_broker.plan import RunPlan
from fadenet_protocol.limits import MAX_NOTES_PER_REPLY
from fadenet_protocol.messages import Ack, Nak, Place, Radio, Signal, Standing, ToneWish
from fadenet_protocol.phases import ByType, ProtocolError

_ONCE_A_REPLY = frozenset({"backlog", "pilot", "listen", "sense", "price", "tally", "packet_tally"})
_NAMELESS = frozenset({Place, Standing, ToneWish})
"""They name no node and no slot."""
_OF_THE_PAPER = frozenset({"pilot", "listen", "interference", "price"})


class ReplyValidator:
    def __init__(self, plan: RunPlan, answer_frames: int) -> None:
        self._plan = plan
        self._last_round = 0
        self.data = DataValidator(plan, answer_frames)
        self.tones_done = 0

    def begin_frame(self, slot: int, slots: int, rounds: int) -> None:
        self.data.begin_frame(slot, slots)
        self._last_round, self.tones_done = rounds, 0

    def check(self, node: str, said: ByType) -> None:
        """Raise a ProtocolError that says what the node did wrong, if it did."""
        reply, by_type = said.batch, vars(said)
        if len(reply.messages) >= len(by_type):  # One key holds the batch, so a type repeats.
            _check_counts(said)
        for message in reply.messages:
            if type(message) in _NAMELESS:
                continue
            fields = vars(message)
            if fields.get("sender", node) != node:
                raise ProtocolError(f"it spoke as another node, {fields['sender']!r:.80}")
            if type(message) is Ack or type(message) is Nak:
                self.data.check_answer(message, reply)
            elif fields.get("slot", reply.slot) != reply.slot:
                raise ProtocolError(f"out of phase: a {message.type} for slot {fields['slot']}")
            if (receiver := fields.get("receiver")) is not None and (
                receiver == node or receiver not in self._plan.index
            ):
                raise ProtocolError(f"it sent a {message.type} to {receiver!r:.80}, no other node")
        if said.data:
            if said.listen or said.sense:
                raise ProtocolError(
                    "out of phase: data ends a node's rounds, so it cannot also listen"
                )
            self.data.check_bursts(self._plan.radio_of(node), said.data)
        if said.broadcast or (said.data and self._plan.packets):
            self.data.check_broadcasts(node, said.broadcast, said.data)
        if said.packet_tally:
            self.data.check_packet_tally(node, said.packet_tally[0])
        if said.tally:
            self.data.check_tally(node, said.tally[0])
        if said.sense:
            self._check_tones(said.sense[0].tones)
        if said.signal:
            self._check_signals(self._plan.radio_of(node), said.signal)
        if not _OF_THE_PAPER.isdisjoint(by_type):
            self._check_paper_round(self._plan.radio_of(node), said)

    def _check_signals(self, radio: Radio, signals: Sequence[Signal]) -> None:
        peaks_w = 0.0
        for signal in signals:
            self._check_fades(signal.power_w)
            self._check_tones(signal.tones)
            peaks_w += max(signal.power_w)
        if peaks_w <= radio.max_power_w:  # Even if all met in one tone and sub-band.
            return
        by_tone: dict[int, list[tuple[float, ...]]] = {}
        for signal in signals:
            for tone in signal.tones:
                by_tone.setdefault(tone, []).append(signal.power_w)
        for rows in set(map(tuple, by_tone.values())):
            _check_total_power("signal", radio, rows)

    def _check_tones(self, tones: tuple[int, ...]) -> None:
        done, last = self.tones_done, 2 * self._last_round
        if len(tones) > 1 and sorted(set(tones)) != list(tones):
            raise ProtocolError(f"tones are not in rising order: {list(tones)!r:.200}")
        if tones and (tones[0] <= done or tones[-1] > last):
            raise ProtocolError(
                f"out of phase: it named the tones {list(tones)!r:.200} after {done} of {last}"
            )

    def _check_paper_round(self, radio: Radio, said: ByType) -> None:
        for pilot in said.pilot:
            if pilot.receiver is not None:
                check_radio(radio, pilot.power_w, pilot.rate_nats)
        for report in said.interference:
            self._check_fades(report.interference_w)
        for price in said.price:
            for values in price.power_w.values():
                self._check_fades(values)
            _check_total_power("price", radio, price.power_w.values())
        for listen in said.listen:
            if said.sense:
                raise ProtocolError(
                    "out of phase: a node waits for a round or for a tone, not for both"
                )
            done, last = self.tones_done // 2, self._last_round
            if not done < listen.round <= last:
                raise ProtocolError(
                    f"out of phase: it asked for round {listen.round} after {done} of {last}"
                )

    def _check_fades(self, values: tuple[float, ...]) -> None:
        if len(values) != self._plan.signalling.fades:
            raise ProtocolError(f"{len(values)} values for {self._plan.signalling.fades} fades")


def _check_counts(said: ByType) -> None:
    for kind, messages in vars(said).items():
        if kind in _ONCE_A_REPLY and len(messages) > 1:
            raise ProtocolError(f"more than one {kind} in one reply")
    if len(said.note) > MAX_NOTES_PER_REPLY:
        raise ProtocolError(f"more than {MAX_NOTES_PER_REPLY} notes in one reply")


def _check_total_power(kind: str, radio: Radio, rows: Iterable[Sequence[float]]) -> None:
    peak_w = max(map(sum, zip(*rows, strict=True)), default=0.0)
    if peak_w > (limit_w := radio.max_power_w) * ROUNDING:
        raise ProtocolError(f"{kind} power {peak_w:g} W is above the limit of {limit_w:g}")
