"""Exchanging blocks and diagrams with other tools."""
