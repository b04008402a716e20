"""The pump's stream as a sensor."""

from instruments.pump.driver import DiscPump
from instruments.sensors.sensor import ArrivalTimes, Row, Sensor


class PumpStream(Sensor):
    """`pressure` is the board's own gauge. `drive` is the pressure that its loop is asked for, and zero while off."""

    def __init__(self, pump: DiscPump) -> None:
        super().__init__("pump", {"pressure": "Pa", "drive": "Pa"})
        self.identity, self.settings = pump.identify(), pump.settings
        self._pump, self.fault_counts = pump, pump.fault_counts
        self._arrivals = ArrivalTimes(pump.link.clock)
        pump.stream(True)

    def close(self) -> None:
        """The stream ends with the pump."""

    def restart(self) -> None:
        super().restart()
        self._arrivals.restart()

    def read(self) -> list[Row]:
        readings = self._pump.readings()
        times = self._arrivals.times(len(readings))
        return [
            (time, line.pressure, line.setpoint * line.enabled)
            for time, line in zip(times, readings, strict=True)
        ]
