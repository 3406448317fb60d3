"""The kernels of a control turn.

A packet is spread over the sub-bands. It is decoded if the mean of ln(1 + SINR) over them reaches
ln(1 + γ), where γ is what the link model asks for its bits per symbol, and if its link's mean SNR
and its own mean SINR reach the threshold of detection. The rest of its mini-slot interferes.

Emissions are in the order of their mini-slots. One that needs `JAMMING` is only noise.
"""

import math

import numpy as np

from fadenet_broker import draws
from fadenet_broker.draws import Floats
from fadenet_broker.kernels import (
    Codes2,
    Flags2,
    Floats1,
    Floats2,
    Keys1,
    Numbers1,
    Singles2,
    Word,
    kernel,
    kernel_part,
)
from fadenet_broker.radio.medium import Numbers, attenuate, disturbance_w, is_radiating
from fadenet_broker.radio.meter import displayed, packet_reading

FATES = "decoded", "collision", "fade", "own_sending", "too_long"
DECODED, COLLISION, FADE, OWN_SENDING, TOO_LONG, UNHEARD = range(len(FATES) + 1)
JAMMING = -1.0
_NATS_PER_BIT = math.log(2.0)


@kernel
def terms_of_turn(
    mini_slots: Numbers1, origins: Numbers1, hears: Flags2, first_listener: int, end_listener: int
) -> Numbers:
    """For each listener, all emissions of each mini-slot of which it hears any. Gives each term's
    emission, origin and listener."""
    terms = np.empty((3, len(origins) * (end_listener - first_listener)), np.intp)
    count = 0
    for listener in range(first_listener, end_listener):
        first, is_heard = 0, False
        for row in range(len(origins)):
            is_heard |= hears[listener, origins[row]]
            if row + 1 == len(origins) or mini_slots[row + 1] != mini_slots[row]:
                for emission in range(first, row + 1 if is_heard else first):
                    terms[0, count], terms[1, count] = emission, origins[emission]
                    terms[2, count] = listener
                    count += 1
                first, is_heard = row + 1, False
    return terms[:, :count]


@kernel
def find_fates(
    fates: Codes2,
    means_w: Floats2,
    fades: Floats2,
    emissions: Numbers1,
    listeners: Numbers1,
    mini_slots: Numbers1,
    origins: Numbers1,
    power_w: Floats2,
    needed_nats: Floats1,
    gains: Floats2,
    hears: Flags2,
    noise_w: float,
    least_sinr: float,
    half_duplex: bool,
) -> None:
    """Fills `fates` by emission and listener; and `means_w`, for each term that is decoded, with
    its mean power and that of its disturbance."""
    bands = fades.shape[1]
    signal_w, rest_w, alone_w = np.empty(bands), np.empty(bands), np.full(bands, noise_w)
    term = 0
    while term < len(emissions):
        listener, first = listeners[term], emissions[term]
        end = first + 1
        while end < len(origins) and mini_slots[end] == mini_slots[first]:
            end += 1
        terms_w = fades[term : term + end - first]
        attenuate(terms_w, origins[first:end], power_w[first:end], gains, listener)
        is_deaf = half_duplex and is_radiating(origins[first:end], power_w[first:end], listener, 0)
        for row in range(first, end):
            needed = needed_nats[row]
            if needed == JAMMING or not hears[listener, origins[row]]:
                pass
            elif needed == math.inf:
                fates[row, listener] = TOO_LONG
            elif is_deaf:
                fates[row, listener] = OWN_SENDING
            else:
                own_w = others_w = 0.0
                for band in range(bands):
                    signal_w[band] = terms_w[row - first, band]
                    rest_w[band] = disturbance_w(terms_w, row - first, band, noise_w)
                    own_w, others_w = own_w + signal_w[band], others_w + rest_w[band]
                if _decodes(signal_w, rest_w, needed, least_sinr):
                    fates[row, listener] = DECODED
                    means_w[term, 0], means_w[term, 1] = own_w / bands, others_w / bands
                else:
                    would_alone = _decodes(signal_w, alone_w, needed, least_sinr)
                    fates[row, listener] = COLLISION if would_alone else FADE
            term += 1


@kernel_part
def _decodes(signal_w: Floats, rest_w: Floats, needed_nats: float, least_sinr: float) -> bool:
    """The logarithm is taken of a product, and so only once unless that would overflow."""
    nats, product, total = 0.0, 1.0, 0.0
    for band in range(len(signal_w)):
        sinr = signal_w[band] / rest_w[band]
        total += sinr
        product *= 1.0 + sinr
        if product > 1e100:
            nats, product = nats + math.log(product), 1.0
    bands = len(signal_w)
    return total / bands >= least_sinr and (nats + math.log(product)) / bands >= needed_nats


@kernel
def read_meters(
    senders: Numbers1,
    rows: Singles2,
    fates: Codes2,
    means_w: Floats2,
    emissions: Numbers1,
    listeners: Numbers1,
    mini_slots: Numbers1,
    origins: Numbers1,
    needed_nats: Floats1,
    full_power_w: Floats1,
    sender_keys: Keys1,
    meter_keys: Keys1,
    first_moment: Word,
    symbols: int,
) -> Numbers:
    """Fills in, for each packet at each node that decodes it, the sender and a row of the node's
    `Meter`. Gives each such node, with where its rows end."""
    ends = np.empty((len(meter_keys), 2), np.intp)
    count = nodes = 0
    for term in range(len(emissions)):
        emission, listener = emissions[term], listeners[term]
        if fates[emission, listener] != DECODED:
            continue
        senders[count] = sender = origins[emission]
        moment = np.uint64(first_moment) + np.uint64(mini_slots[emission])
        key = draws.mix(sender_keys[sender] + moment) + meter_keys[listener]
        signal_w, rest_w = packet_reading(key, means_w[term, 0], means_w[term, 1], symbols)
        # A header states an unusual power, so a listener can refer its readings to its own.
        ratio = full_power_w[listener] / full_power_w[sender]
        rows[count, 0], rows[count, 1] = displayed(signal_w * ratio), displayed(rest_w * ratio)
        rows[count, 2] = needed_nats[emission] / _NATS_PER_BIT
        count += 1
        if nodes == 0 or ends[nodes - 1, 0] != listener:
            nodes += 1
        ends[nodes - 1, 0], ends[nodes - 1, 1] = listener, count
    return ends[:nodes]


@kernel
def sort_by_fate(listeners: Numbers1, fates: Codes2) -> Numbers:
    """Fills in the listeners by emission and fate. Gives each of those, with where they end."""
    ends = np.empty((len(fates) * UNHEARD, 3), np.intp)
    count = groups = 0
    for emission in range(len(fates)):
        present = 0
        for listener in range(fates.shape[1]):
            present |= 1 << fates[emission, listener]
        for fate in range(UNHEARD):
            if present >> fate & 1:
                for listener in range(fates.shape[1]):
                    if fates[emission, listener] == fate:
                        listeners[count] = listener
                        count += 1
                ends[groups, 0], ends[groups, 1], ends[groups, 2] = emission, fate, count
                groups += 1
    return ends[:groups]
