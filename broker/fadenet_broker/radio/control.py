"""Which control packets of a turn each node decodes, and what its meter reads on them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio import decoding
from fadenet_broker.radio.decoding import FATES as FATES
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import Numbers, in_chunks
from fadenet_protocol.limits import MAX_FADES, MAX_MINI_SLOTS, MAX_ROUNDS
from fadenet_protocol.messages.signalling import METER_ROW

ANSWER_TURN = 2 * MAX_ROUNDS + 1
"""The backlog turn is number 0, and the turns of round r are 2r − 1 and 2r."""

ControlPacket = tuple[int, int, float]
"""Its mini-slot, its sender's number, and the ln(1 + γ) that it needs."""
Listeners = dict[str, list[str]]
"""Those in range of a packet, by their fate."""


class Turn(NamedTuple):
    frame_slot: int
    number: int
    clock_slot: int
    """The slot at whose start a channel with memory is seen."""
    symbols: int

    @property
    def serial(self) -> int:
        return self.frame_slot * (ANSWER_TURN + 1) + self.number


class ControlRadio:
    def __init__(self, plan: RunPlan, fading: Fading) -> None:
        self._plan = plan
        self._fading = fading
        self._names = np.array(plan.ids, dtype=object)
        self._full_power_w = np.array(plan.max_powers_w)
        self._bands = plan.signalling.fades
        self._power_by_band_w = np.repeat(self._full_power_w[:, None], self._bands, axis=1)
        least_sinr: float = 10.0 ** (plan.neighbour_snr_db / 10.0) * (1.0 - 1e-12)
        self._rules = plan.radio.noise_w, least_sinr, plan.half_duplex
        self._sender_keys = draws.node_keys(plan.seed, "measured sender", plan.ids)
        self._meter_keys = draws.node_keys(plan.seed, "packet meter", plan.ids)
        self._conditions: Conditions | None = None
        self._awake: Sequence[str] = ()
        self.needed_nats = lru_cache(maxsize=4_096)(self._needed_nats)
        self.meters: dict[str, tuple[tuple[str, ...], bytes]] = {}
        """By listener, the senders of the packets that it has decoded, and its `Meter`'s rows."""

    def begin_frame(self, conditions: Conditions, awake: Sequence[str]) -> None:
        if conditions is self._conditions and awake == self._awake:
            return
        self._conditions, self._awake = conditions, list(awake)
        for node in self.meters.keys() - awake:
            del self.meters[node]
        listening = np.zeros(len(self._names), np.bool_)
        listening[list(map(self._plan.index.__getitem__, awake))] = True
        self._hears = np.ascontiguousarray((conditions.in_range & listening).T)
        self._gains, self._jamming_w = conditions.gains, conditions.jamming_w

    def _needed_nats(self, bits: int, symbols: int) -> float:
        """ln(1 + γ). It is infinite for a packet that no mode fits."""
        rate_nats, model = bits * math.log(2.0) / symbols, self._plan.link_model
        if not model.has_modes:
            return rate_nats
        return math.log1p(model.sinr_for(rate_nats * (1.0 - 1e-12)))

    def carry(self, turn: Turn, packets: Sequence[ControlPacket]) -> list[Listeners]:
        """`packets` are in the order of their mini-slots. Readings go to `meters`."""
        on_air = self._with_jammers(packets) if self._jamming_w else packets
        mini_slots, origins, needs = map(np.array, zip(*on_air, strict=True))
        power_w = self._power_by_band_w.take(origins, 0)
        if self._jamming_w:
            is_noise = needs == decoding.JAMMING
            power_w[is_noise] = [[self._jamming_w[it]] for it in origins[is_noise]]
        serial, nodes = turn.serial, len(self._names)
        fates = np.empty((len(on_air), nodes), np.int8)
        fates.fill(decoding.UNHEARD)
        for part in in_chunks(nodes, power_w.size):
            terms = decoding.terms_of_turn(mini_slots, origins, self._hears, part.start, part.stop)
            emissions, listeners = terms[0], terms[2]
            fades = self._fading.over_bands(
                (terms[1], listeners), turn.clock_slot, serial * MAX_FADES, self._bands
            )
            means_w = np.empty((count := len(emissions), 2))
            decoding.find_fates(
                fates, means_w, fades, emissions, listeners, mini_slots, origins, power_w, needs,
                self._gains, self._hears, *self._rules,
            )  # fmt: skip
            senders, rows = np.empty(count, np.intp), np.empty((count, 3), np.float32)
            ends = decoding.read_meters(
                senders, rows, fates, means_w, emissions, listeners, mini_slots, origins, needs,
                self._full_power_w, self._sender_keys, self._meter_keys,
                serial * MAX_MINI_SLOTS % 2**63, turn.symbols,
            )  # fmt: skip
            self._keep(senders, rows, ends.tolist())
        return self._by_fate(fates[~is_noise] if self._jamming_w else fates)

    def _with_jammers(self, packets: Sequence[ControlPacket]) -> list[ControlPacket]:
        used = {mini_slot for mini_slot, _, _ in packets}
        noise = [(at, jammer, decoding.JAMMING) for at in used for jammer in self._jamming_w]
        return sorted([*packets, *noise], key=itemgetter(0))

    def _keep(self, senders: Numbers, rows: NDArray[np.float32], ends: list[list[int]]) -> None:
        count = ends[-1][1] if ends else 0
        names, packed = tuple(self._names.take(senders[:count]).tolist()), rows[:count].tobytes()
        meters, ids, size, start = self.meters, self._plan.ids, METER_ROW.size, 0
        for listener, end in ends:
            old_names, old_rows = meters.get(node := ids[listener], ((), b""))
            meters[node] = (
                old_names + names[start:end],
                old_rows + packed[start * size : end * size],
            )
            start = end

    def _by_fate(self, fates: NDArray[np.int8]) -> list[Listeners]:
        listeners = np.empty(fates.size, np.intp)
        ends = decoding.sort_by_fate(listeners, fates).tolist()
        names, start = self._names.take(listeners[: ends[-1][2] if ends else 0]).tolist(), 0
        heard: list[Listeners] = [{} for _ in range(len(fates))]
        for packet, fate, end in ends:
            heard[packet][FATES[fate]] = names[start:end]
            start = end
        return heard
