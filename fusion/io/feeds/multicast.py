"""Multicast groups, and the interface on which one is joined or sent to."""

import socket
import struct
import sys
from contextlib import suppress
from ipaddress import ip_address, ip_interface

from fusion.errors import ConfigError

_MULTICAST_ALL = {socket.AF_INET: (socket.IPPROTO_IP, 49), socket.AF_INET6: (socket.IPPROTO_IPV6, 29)}  # Linux's


def is_group(host: str) -> bool:
    try:
        return ip_address(host).is_multicast
    except ValueError:
        return False


def is_broadcast(host: str) -> bool:
    """Whether it is the broadcast address of every network, or of one that this machine is on."""
    found = {"255.255.255.255"}
    for address in (address for addresses in _interfaces().values() for address in addresses):
        if address.family == socket.AF_INET and address.netmask:
            network = ip_interface(f"{address.address}/{address.netmask}").network
            if network.num_addresses > 2:
                found.add(str(network.broadcast_address))
    return host in found


def join(listener: socket.socket, group: str, interface: str | None) -> None:
    """With no interface, the system's routes choose one."""
    membership = socket.inet_pton(listener.family, group) + _packed(interface, listener.family)
    if listener.family == socket.AF_INET6:
        listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, membership)
    else:
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    if sys.platform == "linux":  # or it also hears the group wherever another program has joined it
        with suppress(OSError):
            listener.setsockopt(*_MULTICAST_ALL[listener.family], 0)


def aim_multicast(sender: socket.socket, interface: str | None, ttl: int) -> None:
    """Have a UDP socket send to groups on an interface, given by name or address, and over `ttl` - 1 routers."""
    if sender.family == socket.AF_INET6:
        level, choice, hops = socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, socket.IPV6_MULTICAST_HOPS
    else:
        level, choice, hops = socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.IP_MULTICAST_TTL
    sender.setsockopt(level, hops, ttl)
    if interface:
        sender.setsockopt(level, choice, _packed(interface, sender.family))


def _packed(interface: str | None, family: int) -> bytes:
    """IPv4 knows an interface by its address, and IPv6 by its number."""
    if not interface:
        return bytes(4)
    known = {
        name: own
        for name, addresses in _interfaces().items()
        if (own := [address.address.partition("%")[0] for address in addresses if address.family == family])
    }
    for name, own in known.items():
        if interface == name or interface in own:
            if family == socket.AF_INET6:
                return struct.pack("I", socket.if_nametoindex(name))
            return socket.inet_aton(own[0] if interface == name else interface)
    choices = ", ".join(f"{name} ({own[0]})" for name, own in known.items()) or "none"
    raise ConfigError(f"this machine has no interface {interface!r} for that group; it has {choices}")


def _interfaces() -> dict[str, list]:
    import psutil

    return psutil.net_if_addrs()
