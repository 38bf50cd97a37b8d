"""Reactor networks, reactions and open systems, built on the transfer operator."""

from ._throughflow import flows_through

__all__ = ["flows_through"]
