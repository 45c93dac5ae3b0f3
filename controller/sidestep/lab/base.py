"""What a lab of switches and a lab of routers have in common."""

import signal
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

from sidestep.api.client import Client
from sidestep.lab.capture import Frame, open_capture, read_capture
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.model import Link, Network, SidestepError

WIDEST_MBPS = 10.0


class BaseLab(ABC):
    """A network in a sandbox, with a controller to stop and start, and cables to watch and cut."""

    def __init__(self, sandbox: Sandbox, network: Network) -> None:
        self.network, self._sandbox = network, sandbox
        self._controller: ControllerProcess | None = None
        self._cut: set[str] = set()
        self._cleanup = ExitStack()

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def url(self) -> str:
        """Where the REST interface and the dashboard are."""
        return self._own_controller().url

    @property
    def client(self) -> Client:
        """A client for the lab's controller."""
        return self._own_controller().client

    @abstractmethod
    def wait_until_ready(self) -> None:
        """Wait until the controller sees the network as it is."""

    def stop_controller(self, how: int = signal.SIGTERM) -> None:
        """End the controller with a signal, or freeze it with SIGSTOP."""
        self._own_controller().stop(how)

    def start_controller(self) -> None:
        """Bring the controller back with its state and URL, and wait until it is ready."""
        self._own_controller().start()
        self.wait_until_ready()

    def controller_log(self) -> str:
        """All that the controller has printed so far."""
        return self._own_controller().log()

    @contextmanager
    def capture(self, link: str) -> Iterator[list[Frame]]:
        """Yields a list that, after the block, holds the frames that crossed the link."""
        frames: list[Frame] = []
        interface = self._receiver(self.network.link(link))
        with self._sandbox.call(partial(open_capture, interface)) as tap:
            yield frames
            frames += read_capture(tap)

    def cut(self, link: str) -> None:
        """Take down a link's cable, in both directions."""
        cable = self._cable(link)
        self._set_links(cable, "down")
        self._cut |= {way.id for way in cable}

    def restore(self, link: str) -> None:
        """Mend a cable that was cut."""
        cable = self._cable(link)
        self._set_links(cable, "up")
        self._cut -= {way.id for way in cable}

    @abstractmethod
    def _receiver(self, link: Link) -> str:
        """The interface of the sandbox at which a link's frames arrive."""

    @abstractmethod
    def _set_links(self, links: list[Link], state: str) -> None:
        """Set the interfaces on which these links leave "up" or "down"."""

    def _cable(self, link: str) -> list[Link]:
        return [self.network.link(link), self.network.link(self.network.opposite[link])]

    def _own_controller(self) -> ControllerProcess:
        if self._controller is None:
            raise SidestepError("this lab runs no controller of its own, or has not been entered")
        return self._controller


def algorithm_flags(
    algorithm: str, settings: Mapping[str, object] | None, max_segments: int | None, seed: int
) -> list[Word]:
    """The flags of `sidestep serve` that say how it routes."""
    flags: list[Word] = ["--algorithm", algorithm, "--seed", seed]
    flags += [f"--set={name}={value}" for name, value in (settings or {}).items()]
    return flags if max_segments is None else [*flags, "--max-segments", max_segments]
