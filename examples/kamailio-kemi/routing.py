import KSR
import mayday_hop as mayday


def relay() -> None:
    mayday.before_relay()
    if KSR.tm.t_relay() < 0:
        KSR.sl.sl_reply_error()


def route_ordinary() -> None:
    if KSR.maxfwd.process_maxfwd(70) < 0:
        KSR.sl.sl_send_reply(483, "Too Many Hops")
    elif (known := KSR.tm.t_check_trans()) == 0:
        return
    elif KSR.is_CANCEL():
        if known > 0:
            KSR.tm.t_relay()
    elif KSR.siputils.has_totag() > 0 and KSR.rr.loose_route() > 0:
        relay()
    elif not KSR.is_ACK():
        KSR.sl.sl_send_reply(404, "Not Found")


class Routing(mayday.Probes):
    def child_init(self, rank: int) -> int:
        return 0

    def ksr_request_route(self, msg: object) -> int:
        KSR.force_rport()
        if mayday.begins_emergency():
            # Do here what you do for a call to any gateway: NAT, media, dialog and accounting.
            if KSR.is_INVITE():
                KSR.rr.record_route()
            relay()
        else:
            route_ordinary()
        return 1

    def ksr_failure_mayday_hop(self, msg: object) -> int:
        if mayday.has_another_way():
            relay()
        return 1

    def ksr_reply_route(self, msg: object) -> int:
        mayday.on_reply()
        return 1

    def ksr_onsend_route(self, msg: object) -> int:
        return 1


def mod_init() -> Routing:
    return Routing()
