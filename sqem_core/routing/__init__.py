"""Placing and routing a flat circuit on a device whose qubits are not all coupled. It knows no framework."""

from sqem_core.routing._properties import DeviceProperties

__all__ = ["DeviceProperties"]
