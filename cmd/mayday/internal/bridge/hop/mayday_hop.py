"""Written by `mayday bridge kamailio --hop --kemi python`. It calls the routes of mayday-hop.cfg, which kamailio.cfg
must include, and sets the callbacks that Kamailio looks for in Python. docs/kamailio.md shows how to use it."""
import sys

import KSR


def _run(route: str) -> bool:
    """Runs a route of the include, and ends the script if that has dealt with the request."""
    result: int = KSR.route(route)
    if result == 0:
        sys.exit()
    return result > 0


def begins_emergency() -> bool:
    """Call it first in ksr_request_route. True for a request that begins an emergency call."""
    return _run("MAYDAY_HOP")


def before_relay() -> None:
    """Call it before each t_relay. It points a request of an emergency call at a hop, and leaves any other alone."""
    _run("MAYDAY_HOP_RELAY")
    if not KSR.pv.is_null("$avp(mayday_tried)"):
        KSR.tm.t_on_failure("ksr_failure_mayday_hop")


def has_another_way() -> bool:
    """Call it in ksr_failure_mayday_hop. True if the request is to be relayed again."""
    return _run("MAYDAY_HOP_FAILED")


def find_callee() -> None:
    """With callback numbers, call it before you look a called user up, and first in ksr_failure_mayday_callback.
    It returns once the Request-URI says whom the call is for."""
    while _run("MAYDAY_CALLBACK_NEXT"):
        KSR.tm.t_on_failure("ksr_failure_mayday_callback")
        if KSR.tm.t_relay() > 0:
            sys.exit()


def on_reply() -> None:
    """Call it first in ksr_reply_route."""
    KSR.route("MAYDAY_HOP_REPLY")


class Probes:
    """A base of the class that your mod_init returns. The include's timer calls its method by name."""

    def MAYDAY_HOP_PROBE(self, msg: object, event: str) -> int:
        KSR.route("MAYDAY_HOP_PROBE")
        return 1
