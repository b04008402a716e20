"""What is plugged into this computer, as its operating system knows it.

No port is opened and no instrument is asked. VISA's own listing is avoided, since it broadcasts on the network.
"""

import sys
from typing import Any, NamedTuple

from serial.tools import list_ports

from instruments.links.clock import HostClock

USB_PATIENCE = 3.0  # s
_KNOWN = {
    (0x2047, 0x08F8): "TI LDC1612/1614 evaluation board",
    (0x0957, 0x0407): "keysight-33220a",
    (0x1AB1, 0x0642): "rigol-dg1000z",
    (0x1AB1, 0x0643): "rigol-dg800",
    (0x6656, 0x0834): "uni-t-utg900e",
}
_VENDORS = {0x0957: "Keysight", 0x1AB1: "Rigol", 0xF4EC: "Siglent", 0x6656: "UNI-T"}


class Attached(NamedTuple):
    """A resource name for a rig file, and what the device seems to be."""

    resource: str
    description: str


def attached_devices() -> tuple[list[Attached], list[str]]:
    """Serial ports and USBTMC instruments, and sentences on what could not be listed."""
    found, warnings = [], []
    try:
        found = [_serial(port) for port in sorted(list_ports.comports())]
    except OSError as error:
        warnings.append(f"Serial ports were not listed: {error}.")
    worker = HostClock().worker()
    try:
        found += [describe_usb(name) for name in worker.submit(_usb_names).result(USB_PATIENCE)]
    except TimeoutError:
        warnings.append("USB instruments were not listed, because one of them does not answer.")
    except Exception:  # PyUSB reports a missing libusb or a missing permission in several ways
        access = "the WinUSB driver" if sys.platform == "win32" else "access to the devices"
        warnings.append(f"USB instruments were not listed: that needs PyUSB, libusb and {access}.")
    finally:
        worker.close()
    return found, warnings


def describe_usb(resource: str) -> Attached:
    """Name a USB resource from its IDs, which may be decimal or hexadecimal, and drop any NUL padding."""
    name = resource.replace("\0", "")
    vendor, product = (
        int(part, 16 if part.lower().startswith("0x") else 10) for part in name.split("::")[1:3]
    )
    return Attached(name, _KNOWN.get((vendor, product), _VENDORS.get(vendor, "USB instrument")))


def _serial(port: Any) -> Attached:
    board = port.device.removeprefix("COM") if sys.platform == "win32" else port.device
    own = "serial port" if port.description == "n/a" else port.description
    return Attached(f"ASRL{board}::INSTR", _KNOWN.get((port.vid, port.pid), own))


def _usb_names() -> list[str]:
    from pyvisa_py.usb import USBInstrSession

    return USBInstrSession.list_resources()
