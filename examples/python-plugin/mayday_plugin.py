"""Serves a Mayday plugin: the handshake, the stream and the log. Copy this file beside your own plugin."""

import asyncio
import json
import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass

import grpc  # type: ignore[import]

import plugin_pb2 as pb


@dataclass(frozen=True)
class Plugin:
    manifest: pb.Manifest
    # Calls run side by side. A handler that blocks holds up the pings, and the host then kills the plugin.
    handle: Callable[[pb.Call], Awaitable[pb.Answer]]


# It raises ValueError for settings that are wrong, and the host shows that text to the operator.
Factory = Callable[[pb.Config], Plugin]


def log(level: str, message: str, **fields: str) -> None:
    """Writes to the host's log. Give it no identity or position."""
    print(json.dumps({"level": level, "msg": message, **fields}), file=sys.stderr, flush=True)


class _Service:
    plugin: Plugin

    def __init__(self, factory: Factory) -> None:
        self.factory = factory

    async def configure(self, config: pb.Config, context: grpc.aio.ServicerContext) -> pb.Manifest:
        try:
            self.plugin = self.factory(config)
        except ValueError as error:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"{config.file}: {error}")
        return self.plugin.manifest

    async def exchange(self, frames: AsyncIterator[pb.Calls], context: grpc.aio.ServicerContext) -> None:
        writing = asyncio.Lock()

        async def reply(call: pb.Call) -> None:
            answer = await self.answer(call)
            answer.id = call.id
            async with writing:
                await context.write(pb.Answers(answers=[answer]))

        async with asyncio.TaskGroup() as replies:
            async for frame in frames:
                for call in frame.calls:
                    replies.create_task(reply(call))

    async def answer(self, call: pb.Call) -> pb.Answer:
        if call.step == pb.Call.PING:
            return pb.Answer()
        try:
            async with asyncio.timeout(call.timeout_micros / 1e6 or None):
                return await self.plugin.handle(call)
        except Exception as error:  # The host goes on without this answer.
            return pb.Answer(error=type(error).__name__)  # Its text may quote the caller's data.


async def _serve(service: _Service) -> None:
    methods = {
        "Configure": grpc.unary_unary_rpc_method_handler(
            service.configure, pb.Config.FromString, pb.Manifest.SerializeToString
        ),
        "Exchange": grpc.stream_stream_rpc_method_handler(
            service.exchange, pb.Calls.FromString, pb.Answers.SerializeToString
        ),
    }
    server = grpc.aio.server(
        handlers=[grpc.method_handlers_generic_handler("mayday.plugin.v1.Plugin", methods)],
        options=[("grpc.max_receive_message_length", 256 << 20)],
    )
    socket = os.path.join(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "socket")
    server.add_insecure_port(f"unix:{socket}")
    await server.start()
    print(f"1|1|unix|{socket}|grpc", flush=True)
    await server.wait_for_termination()


def serve(factory: Factory) -> None:
    """Runs until the host ends the process."""
    if os.environ.get("MAYDAY_PLUGIN") != "emergency-calls":
        sys.exit("This is a Mayday plugin. Name it under plugins in mayday.yaml, and the host will start it.")
    asyncio.run(_serve(_Service(factory)))
