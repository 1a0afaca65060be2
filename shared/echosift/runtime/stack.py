"""`up`: the gateway, the stages and the embedded server, each a child process."""

import json
import os
import signal
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Self

import httpx

from echosift.errors import EchosiftError
from echosift.private_files import write_private
from echosift.runtime import data_folder
from echosift.runtime.access import require_token_unless_loopback
from echosift.runtime.child import Child
from echosift.runtime.embedded import EmbeddedServer
from echosift.runtime.liveness import HTTP_QUESTION, REDIS_QUESTION, LivenessProbe
from echosift.runtime.logs import configure_logs
from echosift.runtime.server import listen
from echosift.runtime.settings import DEFAULT_PORTS, ENV_PREFIX, Settings, load_settings
from echosift.streams import names
from echosift.streams.broker import check_server

_START_S = 90
_FAILED_STARTS = 3
# Who stops after whom, and the seconds allowed: producers, then the gateway, which drains, then the rest.
_STOP_ORDER = ((("simulator",), 1.5), (("gateway",), 8), ((*names.STAGES, "tracker"), 2.5), (("valkey",), 2))


class Stack:
    """A context manager. Call `tend` in a loop from the main thread until it returns False."""

    def __init__(self, settings: Settings, extra_services: Sequence[str] = ()) -> None:
        self._settings = settings
        self._services = ("gateway", *names.STAGES, *extra_services)
        self._children: list[Child] = []
        self._resources = ExitStack()
        self._stopping = False
        self.urls: dict[str, str] = {}
        self.addresses_path = settings.data_dir / "addresses.json"

    def __enter__(self) -> Self:
        if sys.platform == "win32":
            raise EchosiftError(
                "`up` does not run on Windows: use Docker Compose, or `echosift serve` for each service"
            )
        require_token_unless_loopback(self._settings)
        configure_logs("up", self._settings.log_level)
        with ExitStack() as self._resources:
            for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # respect nohup
                    self._resources.callback(signal.signal, number, signal.signal(number, self._on_signal))
            self._resources.enter_context(data_folder.locked(self._settings.data_dir))
            # The ports stay open here, so that nobody else can take one while its service restarts.
            listeners = {name: self._resources.enter_context(self._listen(name)) for name in self._services}
            self._resources.callback(self._stop_children)
            self._start_children(listeners)
            self._resources = self._resources.pop_all()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._resources.close()

    def tend(self) -> bool:
        """Wait a moment and restart what has died or hangs. False once a signal has asked to stop."""
        time.sleep(0.1)
        for child in () if self._stopping else self._children:
            child.tend()
        return not self._stopping

    def wait_until_ready(self) -> bool:
        """False if a signal came first."""
        deadline = time.monotonic() + _START_S
        waiting = {name: "no answer" for name in self.urls if name != "tracker"}
        with httpx.Client(trust_env=False, timeout=0.5) as http:
            while waiting and self.tend():
                for child in self._children:
                    if child.early_deaths >= _FAILED_STARTS:
                        log = f"its log is {self._settings.data_dir / 'valkey/valkey.log'}"
                        raise EchosiftError(
                            f"{child.name} cannot start: {log if child.name == 'valkey' else 'see above'}"
                        )
                name = next(iter(waiting))
                with suppress(httpx.TransportError):
                    response = http.get(f"{self.urls[name]}/readyz")
                    waiting[name] = response.text
                    if response.is_success:
                        del waiting[name]
                if name in waiting and time.monotonic() > deadline:
                    raise EchosiftError(f"{name} is not ready after {_START_S} s: {waiting[name]}")
        return not waiting

    def _listen(self, name: str) -> socket.socket:
        settings = self._settings
        port = DEFAULT_PORTS["gateway"] if settings.port is None else settings.port
        listener = listen(settings.host, port) if name == "gateway" else listen("127.0.0.1", 0)
        host, port = _own_address(listener)
        self.urls[name] = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        return listener

    def _start_children(self, listeners: dict[str, socket.socket]) -> None:
        settings = self._settings
        if settings.redis_url is None:
            memory = 3 * settings.backlog_bytes + 2 * settings.max_body_bytes
            server = EmbeddedServer(settings.data_dir / "valkey", memory, sync=settings.sync)
            probe = self._probe(server.address, REDIS_QUESTION)
            self._children.append(Child("valkey", server.command, folder=server.folder, probe=probe))
            redis_url = server.url
            storage = {"redis_url": server.fastest_url, "spool_dir": settings.spool_dir or server.spool_dir}
        else:
            redis_url = settings.redis_address
            storage = {}
            check_server(redis_url)
        write_private(self.addresses_path, json.dumps({**self.urls, "redis": redis_url}, indent=1) + "\n")
        common = settings.model_dump(exclude_unset=True) | storage | {"gateway_url": self.urls["gateway"]}
        if "simulator" in self.urls:
            common["simulator_url"] = self.urls["simulator"]
        inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith(ENV_PREFIX)}
        for name, listener in listeners.items():
            own = load_settings(**common | {"listen_fd": listener.fileno()})
            command = [sys.executable, "-P", "-m", "echosift", "serve", name]
            environment = inherited | own.as_environment()
            probe = self._probe(_own_address(listener), HTTP_QUESTION)
            self._children.append(
                Child(name, command, environment=environment, keep_fds=[listener.fileno()], probe=probe)
            )

    def _probe(self, address: tuple[str, int], question: bytes) -> LivenessProbe:
        busy_s = max(self._settings.step_limit_s, _START_S)
        return LivenessProbe(address, question, idle_s=self._settings.hang_s, busy_s=busy_s)

    def _stop_children(self) -> None:
        for group, seconds in _STOP_ORDER:
            children = [child for child in self._children if child.name in group]
            for child in children:
                child.ask_to_stop()
            deadline = time.monotonic() + seconds
            for child in children:
                child.wait(deadline)

    def _on_signal(self, *_arguments: object) -> None:
        self._stopping = True


def _own_address(listener: socket.socket) -> tuple[str, int]:
    """Where this machine reaches it."""
    host, port = listener.getsockname()[:2]
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port
