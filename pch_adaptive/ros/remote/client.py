"""One thing that a command does with a running controller, waiting for each answer."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from time import monotonic, sleep

from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.peer import Peer, Report
from pch_adaptive.ros.signals import StopRequest
from pch_adaptive.ros.transport.planner import message_of
from pch_adaptive.ros.transport.telemetry import REPORT_PERIOD

TIMEOUT = 10.0  # s for each answer
DISCOVERY_SECONDS = 1.0  # in which any other node would be heard
MAX_START_DISTANCE = 0.05  # rad or m


class ClientError(Exception):
    """The request has failed. The message says why."""


class Client:
    """Works with the controller in this namespace, or else with the only one that runs."""

    def __init__(self, namespace: str | None) -> None:
        self._namespace = "/" + namespace.strip("/") if namespace else None
        self.remote = Remote(namespace=self._namespace)

    def close(self) -> None:
        """Leave ROS."""
        self.remote.close()

    def controller(self) -> Peer:
        """Return it, once its parameters are known."""
        remote = self.remote
        self._wait_for(lambda: remote.ready, "no pch_controller is running here")
        end = monotonic() + DISCOVERY_SECONDS
        self._wait_for(lambda: monotonic() > end and remote.ready, "the controller has ended")
        if len(names := remote.running(namespace=self._namespace)) > 1:
            raise ClientError(f"{' and '.join(names)} are running; choose one with --namespace")
        controller = remote.controller
        assert controller
        if controller.report.values.get("measurements", "0") != "0":
            self._wait_for(lambda: controller.measurement, "its measurement does not come")
        return controller

    def require_connected(self) -> None:
        """See that the controller has its driver. That may take discovery a moment."""
        controller = self.controller()
        with suppress(ClientError):
            self._wait_for(lambda: controller.report.values.get("connection") == "ok", "", 3.0)
        problem = controller.report.values.get("connection", "it is too old to be commissioned")
        if problem != "ok":
            raise ClientError(f"{controller.name} is not connected: {problem}")

    def commission(self, progress: Callable[[float], None]) -> Measurement:
        """Run the experiment to its end. Ctrl-C, SIGTERM or SIGHUP stops the mechanism."""
        controller = self.controller()
        count, before = controller.report.values["measurements"], controller.measurement
        with closing(StopRequest()) as stop:
            self._ask(controller, lambda then: controller.trigger("commission", then))
            while not stop.signal_name:
                if (done := self._next_report(controller, stop).progress) is None:
                    break
                progress(done)
            if stop.signal_name:
                self._ask(controller, controller.stop)
                raise KeyboardInterrupt
        if (report := self._next_report(controller)).values["measurements"] == count:
            raise ClientError(report.text)
        self._wait_for(lambda: controller.measurement is not before, "the result does not come")
        assert controller.measurement
        return controller.measurement

    def plant(self) -> Peer | None:
        """Return the simulated plant beside it, if there is one."""
        remote = self.remote
        self._wait_for(lambda: not remote.plant or remote.plant.parameters, "the plant is silent")
        return remote.plant

    def send_trajectory(self, points: Points, joints: Sequence[str]) -> str:
        """Have it follow a motion that starts where it is, and return its name."""
        controller = self.controller()
        if (lifecycle := controller.report.values["lifecycle"]) != "active":
            raise ClientError(f"{controller.name} is {lifecycle}; activate it first")
        self._require_at_start(controller, points.table[0, 0].tolist(), joints)
        publisher = controller.trajectory_publisher()
        self._wait_for(publisher.get_subscription_count, f"{controller.name} takes no trajectory")
        before = controller.report.values["trajectories"]
        publisher.publish(message_of(points, joints))
        self._wait_for(
            lambda: controller.report.values["trajectories"] != before,
            f"{controller.name} has not answered; look at its log",
        )
        if (news := controller.report.values["trajectory"]).startswith("refused"):
            raise ClientError(news)
        return controller.name

    def _require_at_start(
        self, controller: Peer, start: list[float], joints: Sequence[str]
    ) -> None:
        if list(controller.parameters["joints"]) != list(joints):
            raise ClientError(
                f"{controller.name} has other joints: {controller.parameters['joints']}"
            )
        self._wait_for(lambda: self.remote.snapshots, f"{controller.name} gets no joint states")
        position = self.remote.snapshots[-1].position
        distance, joint = max(
            zip((abs(q - p) for q, p in zip(start, position, strict=True)), joints, strict=True)
        )
        if distance > MAX_START_DISTANCE:
            raise ClientError(
                f"{joint} is {distance:.2g} from the start; move there first, with "
                f"ros2 param set {controller.name} setpoint '{start}'"
            )

    def _ask(self, controller: Peer, request: Callable[[Callable[[], None]], None]) -> None:
        """`request` takes what to call when it has succeeded."""
        refusals, taken = self.remote.refusals, list[bool]()
        refusals.clear()
        request(lambda: taken.append(True))
        self._wait_for(lambda: taken or any(refusals), f"{controller.name} has not answered")
        if not taken:
            raise ClientError(f"{controller.name} refuses: {refusals[-1]}")

    def _next_report(self, controller: Peer, stop: StopRequest | None = None) -> Report:
        """Return one that was surely written after this call, unless a signal comes first."""
        since = monotonic() + REPORT_PERIOD
        self._wait_for(
            lambda: controller.report.heard_at > since or (stop and stop.signal_name),
            "the controller has gone silent",
        )
        return controller.report

    def _wait_for(self, done: Callable[[], object], otherwise: str, most: float = TIMEOUT) -> None:
        deadline = monotonic() + most
        while not done():
            if monotonic() > deadline:
                raise ClientError(otherwise)
            sleep(0.01)
            self.remote.poll()
