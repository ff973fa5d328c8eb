"""Turns lines that a checksum has confirmed into facts. It keeps no state, and judges nothing."""
