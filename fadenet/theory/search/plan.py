"""How flow rates are reached: the routes of each flow, and the time share of each schedule."""

from dataclasses import dataclass

from fadenet.scenario.network import Network
from fadenet.theory.arrays import Floats
from fadenet.theory.problem.medium import Schedule
from fadenet.theory.problem.paths import take_paths
from fadenet.theory.search.master import Master
from fadenet.units import w_to_dbm


@dataclass(frozen=True)
class Route:
    """A path, as node ids from source to destination, and the part of a flow that takes it."""

    nodes: tuple[str, ...]
    goodput_nats_per_slot: float


@dataclass(frozen=True)
class Transmission:
    """One link of a schedule. Its goodput, with headers, is that while the schedule runs."""

    sender: str
    receiver: str
    power_dbm: float
    rate_nats: float
    goodput_nats_per_slot: float


@dataclass(frozen=True)
class TimeShare:
    """A share of all slots, and the links that send together in them."""

    share: float
    transmissions: tuple[Transmission, ...]


def routes_of(
    master: Master, goodputs: Floats, payload_shares: Floats, network: Network
) -> list[tuple[Route, ...]]:
    """The routes of each of the master's flows. `goodputs` include headers, and routes do not."""
    link_flows = {c: master.link_flows(c) for c in set(master.commodities.tolist())}
    return [
        tuple(
            Route(tuple(network.ids[node] for node in path), carried * share)
            for path, carried in take_paths(link_flows[commodity], *pair, goodput)
        )
        for pair, commodity, goodput, share in zip(
            master.pairs,
            master.commodities.tolist(),
            goodputs.tolist(),
            payload_shares.tolist(),
            strict=True,
        )
    ]


def time_shares_of(master: Master, network: Network) -> tuple[TimeShare, ...]:
    return tuple(
        TimeShare(share, _transmissions(schedule, network))
        for share, schedule in master.time_shares()
    )


def _transmissions(schedule: Schedule, network: Network) -> tuple[Transmission, ...]:
    max_power_w = network.power_limits_w()[1][schedule.senders]
    return tuple(
        Transmission(
            sender=network.ids[schedule.senders[link]],
            receiver=network.ids[schedule.receivers[link]],
            power_dbm=w_to_dbm(schedule.powers[link] * max_power_w[link]),
            rate_nats=float(schedule.rates_nats[link]),
            goodput_nats_per_slot=float(schedule.goodputs[link]),
        )
        for link in range(len(schedule.senders))
    )
