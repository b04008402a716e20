"""The installed version, which outputs record."""

from importlib.metadata import version

VERSION = version("arterial-phantom")
