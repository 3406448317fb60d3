"""Sets up the interfaces of the network namespace that this process is in."""

import contextlib
from pathlib import Path

from pyroute2 import IPRoute, NetlinkError
from pyroute2.netlink import NLM_F_CREATE, NLM_F_REQUEST
from pyroute2.netlink.rtnl import RTM_NEWQDISC, TC_H_ROOT
from pyroute2.netlink.rtnl.tcmsg import sched_tbf, tcmsg

from fadenet.live.addresses import INTERFACE, MTU_BYTES, NETWORK
from fadenet.live.namespaces import open_tun

_NO_IPV6_ADDRESS = {"attrs": [("AF_INET6", {"attrs": [("IFLA_INET6_ADDR_GEN_MODE", 1)]})]}
_TO_MANY = "224.0.0.0/4", "255.255.255.255/32"
_UNREAD_PACKETS = 4_096
_BURST_BYTES, _BACKLOG_BYTES = 2**16, 2**22
_RATES_BYTES_PER_S = 2**18, 2**31


def make_interface(address: str, line_rate_bytes_per_s: float) -> int:
    """Gives the descriptor of the TUN interface."""
    with contextlib.suppress(OSError):  # A container has this from its Compose file.
        Path("/proc/sys/net/ipv4/icmp_echo_ignore_broadcasts").write_text("0")
    descriptor = open_tun()
    try:
        with IPRoute() as routes:
            (loopback,), (index,) = (routes.link_lookup(ifname=it) for it in ("lo", INTERFACE))
            routes.link("set", index=loopback, state="up")
            with contextlib.suppress(NetlinkError):  # Not every kernel has IPv6.
                routes.link("set", index=index, IFLA_AF_SPEC=_NO_IPV6_ADDRESS)
            routes.link("set", index=index, state="up", mtu=MTU_BYTES, txqlen=_UNREAD_PACKETS)
            subnet = {"prefixlen": NETWORK.prefixlen, "broadcast": str(NETWORK.broadcast_address)}
            routes.addr("add", index=index, address=address, **subnet)
            for many in _TO_MANY:
                routes.route("add", dst=many, oif=index, scope="link")
            _limit_rate(routes, index, line_rate_bytes_per_s)
    except NetlinkError as error:
        raise OSError(*error.args[:2]) from None
    return descriptor


def _limit_rate(routes: IPRoute, index: int, bytes_per_s: float) -> None:
    """A program that floods then waits in its socket, and pushes no one else's packets out.

    Each packet counts as a full one, since it takes as long to read. `IPRoute.tc` cannot say that.
    """
    least, most = _RATES_BYTES_PER_S
    rate = round(min(max(bytes_per_s, least), most))
    options = sched_tbf.get_parameters(
        {"rate": rate, "burst": _BURST_BYTES, "limit": _BACKLOG_BYTES}
    )
    dict(options["attrs"])["TCA_TBF_PARMS"]["rate_mpu"] = MTU_BYTES
    request = tcmsg()
    request.update(
        index=index, parent=TC_H_ROOT, attrs=[("TCA_KIND", "tbf"), ("TCA_OPTIONS", options)]
    )
    # The answer is not read: a kernel that has no token bucket must do without.
    routes.put(request, RTM_NEWQDISC, NLM_F_REQUEST | NLM_F_CREATE)
