"""Which control packets of a turn each node decodes.

A packet is spread over the sub-bands. It is decoded if the mean of ln(1 + SINR) over them reaches
ln(1 + γ), where γ is what the link model asks for its bits per symbol, and if its link's mean SNR
and its own mean SINR reach the threshold of detection. The rest of its mini-slot interferes.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import Emissions, Flags, Medium, Numbers, in_chunks
from fadenet_broker.radio.meter import displayed, packet_readings
from fadenet_protocol.limits import MAX_FADES, MAX_MINI_SLOTS, MAX_ROUNDS

FATES = "decoded", "collision", "fade", "own_sending", "too_long"
DECODED, COLLISION, FADE, OWN_SENDING, TOO_LONG = range(len(FATES))
ANSWER_TURN = 2 * MAX_ROUNDS + 1
"""The backlog turn is number 0, and the turns of round r are 2r − 1 and 2r."""


class Turn(NamedTuple):
    frame_slot: int
    number: int
    clock_slot: int
    """The slot at whose start a channel with memory is seen."""
    symbols: int

    @property
    def serial(self) -> int:
        return self.frame_slot * (ANSWER_TURN + 1) + self.number


class ControlPacket(NamedTuple):
    mini_slot: int
    sender: int
    bits: int


class Hearings(NamedTuple):
    """One entry for each packet and each listener in its range, by listener and then by packet."""

    packet: Numbers
    listener: Numbers
    fate: Numbers
    decoded: Numbers
    """The entries with that fate."""
    readings: bytes
    """For each of those, a row of the listener's `Meter`."""


class ControlRadio:
    def __init__(self, plan: RunPlan, fading: Fading) -> None:
        self._fading = fading
        self._link_model = plan.link_model
        self._powers_w = plan.max_powers_w
        self._has_own_powers = bool(plan.own_radios)
        self._noise_w = plan.radio.noise_w
        self._bands = plan.signalling.fades
        self._mean = np.full(self._bands, 1.0 / self._bands)
        self._half_duplex = plan.half_duplex
        self._least_sinr = 10.0 ** (plan.neighbour_snr_db / 10.0) * (1.0 - 1e-12)
        self._sender_keys = draws.node_keys(plan.seed, "measured sender", plan.ids)
        self._meter_keys = draws.node_keys(plan.seed, "packet meter", plan.ids)

    def needed_nats(self, bits: int, symbols: int) -> float:
        """ln(1 + γ). It is infinite for a packet that no mode fits."""
        rate_nats, model = bits * math.log(2.0) / symbols, self._link_model
        if not model.has_modes:
            return rate_nats
        return math.log1p(model.sinr_for(rate_nats * (1.0 - 1e-12)))

    def carry(
        self, conditions: Conditions, turn: Turn, packets: Sequence[ControlPacket], listening: Flags
    ) -> Hearings:
        """`packets` are in the order of their mini-slots."""
        mini_slots, senders, _ = np.array(packets).T
        needs = [self.needed_nats(one.bits, turn.symbols) for one in packets]
        listener, packet = (conditions.in_range[senders] & listening).T.nonzero()
        needed_nats = np.array(needs)[packet]
        signal_w, shared = self._meet(conditions, turn, packets, packet, listener)
        fate = np.where(self._decodes(signal_w / self._noise_w, needed_nats), DECODED, FADE)
        rest_w = np.full(len(packet), self._noise_w)
        if shared:
            disturbance_w, is_deaf = shared
            rest_w = disturbance_w.dot(self._mean)
            is_drowned = ~self._decodes(signal_w / disturbance_w, needed_nats)
            fate[is_drowned & (fate == DECODED)] = COLLISION
            fate[is_deaf & self._half_duplex] = OWN_SENDING
        if math.inf in needs:
            fate[needed_nats == math.inf] = TOO_LONG
        (decoded,) = (fate == DECODED).nonzero()
        of_packet, by = packet[decoded], listener[decoded]
        moments = np.uint64(turn.serial * MAX_MINI_SLOTS % 2**63) + mini_slots.astype(np.uint64)
        words = draws.mix(self._sender_keys[senders] + moments)[of_packet] + self._meter_keys[by]
        means_w = signal_w.dot(self._mean)[decoded], rest_w[decoded]
        readings = np.empty((3, len(decoded)))
        readings[:2] = packet_readings(words, *means_w, turn.symbols)
        if self._has_own_powers:
            # A header states an unusual power, so a listener can refer its readings to its own.
            readings[:2] = displayed(
                readings[:2] * self._powers_w[by] / self._powers_w[senders[of_packet]]
            )
        readings[2] = needed_nats[decoded] / math.log(2.0)
        return Hearings(packet, listener, fate, decoded, readings.T.astype("<f4").tobytes())

    def _meet(
        self,
        conditions: Conditions,
        turn: Turn,
        packets: Sequence[ControlPacket],
        packet: Numbers,
        listener: Numbers,
    ) -> tuple[Floats, tuple[Floats, Flags] | None]:
        """For each hearing, the signal; and unless every packet has the air to itself, the rest and
        whether the listener itself sends."""
        fades = partial(
            self._fading.over_bands,
            "control",
            slot=turn.clock_slot,
            first_draw=turn.serial * MAX_FADES,
            bands=self._bands,
        )
        medium = Medium(conditions, self._noise_w, fades)
        if len({one.mini_slot for one in packets}) == len(packets) and not conditions.jamming_w:
            senders = np.array([one.sender for one in packets])[packet]
            alone = Emissions(senders, self._powers_w[senders, None])
            return medium.arriving_w(alone, listener), None
        origins, power_w, place = self._mini_slot_of_each(packets)
        signal_w, disturbance_w = np.empty((2, len(packet), self._bands))
        is_deaf = np.empty(len(packet), np.bool_)
        for part in in_chunks(len(packet), len(origins) * self._bands):
            own, listeners = packet[part], listener[part]
            emissions = Emissions(origins[:, own], power_w[:, own, None])
            arriving_w = medium.arriving_w(emissions, listeners)
            signal_w[part], disturbance_w[part] = medium.separate(arriving_w, place[own], listeners)
            is_deaf[part] = medium.is_radiating(emissions, listeners)[:, 0]
        return signal_w, (disturbance_w, is_deaf)

    def _mini_slot_of_each(
        self, packets: Sequence[ControlPacket]
    ) -> tuple[Numbers, Floats, Numbers]:
        """In a column for each packet, the senders in its mini-slot and their powers, padded with
        silence; and its own row there."""
        sharing: dict[int, list[int]] = {}
        places = []
        for mini_slot, sender, _ in packets:
            places.append(len(together := sharing.setdefault(mini_slot, [])))
            together.append(sender)
        most = max(places) + 1
        padded = {at: [*senders, *[-1] * (most - len(senders))] for at, senders in sharing.items()}
        origins = np.array([padded[one.mini_slot] for one in packets]).T
        return origins, self._powers_w[origins] * (origins >= 0), np.array(places)

    def _decodes(self, sinr: Floats, needed_nats: Floats) -> Flags:
        decodes: Flags = np.log1p(sinr).dot(self._mean) >= needed_nats
        decodes &= sinr.dot(self._mean) >= self._least_sinr
        return decodes
