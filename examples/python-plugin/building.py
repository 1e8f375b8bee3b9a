#!/usr/bin/python3
"""A Mayday plugin that takes all three steps.

It finds the caller's building by the source address, names it to the PSAP in a header, and logs how each call ends.
"""

import json
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import TypedDict

import plugin_pb2 as pb
from mayday_plugin import Plugin, log, serve


class Ended(TypedDict):
    """The fields of an event that this plugin reads."""

    id: str
    cause: str


def address_of(source: str) -> IPv4Address | IPv6Address | None:
    """Reads a source with or without a port, such as 192.0.2.7, 192.0.2.7:5060 or [2001:db8::7]:5060."""
    for text in (source, source.rpartition(":")[0]):
        try:
            return ip_address(text.strip("[]"))
        except ValueError:
            continue
    return None


@dataclass(frozen=True)
class Buildings:
    networks: dict[str, IPv4Network | IPv6Network]

    async def handle(self, call: pb.Call) -> pb.Answer:
        steps = {pb.Call.INSPECT: self.inspect, pb.Call.APPLY: self.apply, pb.Call.OBSERVE: self.observe}
        return steps[call.step](call)

    def inspect(self, call: pb.Call) -> pb.Answer:
        address = address_of(call.context.source)
        for name, network in self.networks.items():
            if address is not None and address in network:
                # want_apply gives this message the trait REQUESTED, which the manifest's apply_when asks for.
                return pb.Answer(facts=json.dumps({"custom": {"building": name}}).encode(), want_apply=True)
        return pb.Answer()

    def apply(self, call: pb.Call) -> pb.Answer:
        name: str = json.loads(call.facts)["custom"]["building"]
        return pb.Answer(edits=[pb.Edit(op=pb.Edit.ADD_HEADER, name=b"X-Building", value=name.encode())])

    def observe(self, call: pb.Call) -> pb.Answer:
        event: Ended = json.loads(call.event)
        log("INFO", "a call has ended", id=event["id"], cause=event["cause"])
        return pb.Answer()


def new_plugin(config: pb.Config) -> Plugin:
    settings: object = json.loads(config.settings or b"{}")
    listed = settings.get("buildings") if isinstance(settings, dict) and len(settings) == 1 else None
    if not isinstance(listed, dict):
        raise ValueError("the one setting is buildings, with a network for each name")
    networks: dict[str, IPv4Network | IPv6Network] = {}
    for name, network in listed.items():
        try:
            networks[name] = ip_network(str(network))
        except ValueError as error:
            raise ValueError(f"buildings.{name}: {error}") from error
    manifest = pb.Manifest(
        inspect_when=[pb.Filter(all=[pb.INITIAL, pb.EMERGENCY])],
        apply_when=[pb.Filter(all=[pb.REQUESTED, pb.FORWARDED], none=[pb.PRIVATE])],
        # Only this plugin may name the building, also while it is down.
        standing=[
            pb.Standing(
                when=pb.Filter(all=[pb.INITIAL, pb.EMERGENCY], headers=["X-Building"]),
                edits=[pb.Edit(op=pb.Edit.REMOVE_HEADER, name=b"X-Building")],
            )
        ],
        observe_when=["ended"],
    )
    return Plugin(manifest, Buildings(networks).handle)


if __name__ == "__main__":
    serve(new_plugin)
