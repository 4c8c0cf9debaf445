"""Services of robot_localization's own types. Its clients bind a type by name, so no look-alike
will do: each is served only where that package can be imported."""

import importlib
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from kf_estimator.ros.endpoints import Endpoints

RETRY_S = 0.25
LONGEST_WAIT_S = 2.0
"""For a datum, from the first request that finds none. A receiver with a fix sends one sooner."""
LOG_EVERY_S = 10.0
NO_POINT = (math.nan, -math.inf, math.nan)
"""Nav2's costmap would take NaN alone for its corner cell. Minus infinity is outside any map."""
NO_PLACE = (math.nan,) * 3

Answer = Callable[[Any, Any], Any]


class Georeference(Protocol):
    """Where the world frame lies on the Earth. A conversion that is impossible gives None."""

    def to_world(
        self, latitude: float, longitude: float, altitude: float
    ) -> Sequence[float] | None: ...

    def to_earth(self, x: float, y: float, z: float) -> Sequence[float] | None: ...


def service_type(name: str) -> Any:
    """None if it is not installed. Older releases lack some."""
    try:
        return getattr(importlib.import_module("robot_localization.srv"), name, None)
    except ImportError:
        return None


def serve(endpoints: Endpoints, type_name: str, name: str, answer: Answer) -> None:
    if kind := service_type(type_name):
        endpoints.service(kind, name, answer)


class Waypoints:
    """`fromLL`, `fromLLArray` and `toLL`.

    Their types have no field for failure, any number would pass for a goal, and Nav2 waits for an
    answer for ever. So a request waits briefly for `georeference`, and then gets no number.
    """

    def __init__(
        self, endpoints: Endpoints, georeference: Callable[[], Georeference | None]
    ) -> None:
        self._endpoints, self._georeference = endpoints, georeference
        self._logger = endpoints.node.get_logger()
        self._waiting: deque[Callable[[Georeference | None], None]] = deque()
        self._deadline_s = math.inf
        services = (
            ("FromLL", "fromLL", self._from_one),
            ("FromLLArray", "fromLLArray", self._from_many),
            ("ToLL", "toLL", self._to_one),
        )
        for type_name, name, fill in services:
            if kind := service_type(type_name):
                self._serve_later(kind, name, fill)
        if service_type("FromLL"):
            endpoints.timer(RETRY_S, self._answer_waiting)

    def _serve_later(self, kind: Any, name: str, fill: Callable[..., None]) -> None:
        """rclpy sends whatever a callback returns, so the wait is put into the sending."""
        node, requests = self._endpoints.node, []

        def note(request: Any, response: Any) -> Any:
            requests.append(request)
            return response

        def send_later(response: Any, header: Any) -> None:
            request = requests.pop()

            def answer(georeference: Georeference | None) -> None:
                fill(georeference, request, response)
                send(response, header)

            self._waiting.append(answer)
            self._answer_waiting()

        service = node.create_service(kind, name, note)
        self._endpoints.callback(node.destroy_service, service)
        send, service.send_response = service.send_response, send_later

    def _answer_waiting(self) -> None:
        if not self._waiting:
            return
        if georeference := self._georeference():
            self._deadline_s = math.inf
        else:
            self._deadline_s = min(self._deadline_s, time.monotonic() + LONGEST_WAIT_S)
            if time.monotonic() < self._deadline_s:
                return
            text = "A waypoint is refused, because there is no datum. Send a GPS fix, or set one."
            self._logger.error(text, throttle_duration_sec=LOG_EVERY_S)
        while self._waiting:
            self._waiting.popleft()(georeference)

    def _from_one(self, georeference: Georeference | None, request: Any, response: Any) -> None:
        response.map_point = self._point(georeference, request.ll_point)

    def _from_many(self, georeference: Georeference | None, request: Any, response: Any) -> None:
        response.map_points = [self._point(georeference, place) for place in request.ll_points]

    def _to_one(self, georeference: Georeference | None, request: Any, response: Any) -> None:
        point, place = request.map_point, response.ll_point
        found = georeference and self._converted(georeference.to_earth, point.x, point.y, point.z)
        place.latitude, place.longitude, place.altitude = found or NO_PLACE

    def _point(self, georeference: Georeference | None, place: Any) -> Any:
        from geometry_msgs.msg import Point

        given = place.latitude, place.longitude, place.altitude
        x, y, z = (georeference and self._converted(georeference.to_world, *given)) or NO_POINT
        return Point(x=x, y=y, z=z)

    def _converted(self, convert: Callable[..., Any], *given: float) -> Sequence[float] | None:
        if found := convert(*given):
            return [float(value) for value in found]
        text = f"{given} is no place on Earth, so the answer is NaN. Check the waypoint."
        self._logger.error(text, throttle_duration_sec=LOG_EVERY_S)
        return None


def is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90.0 and abs(longitude) <= 360.0
