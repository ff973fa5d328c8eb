"""Looks into the heap of a device that is no longer running.

The firmware's own copy of kheap runs in an emulator, on a copy of the device's RAM. So nothing here
knows how a heap is laid out, and the result is a log like one from the device.
"""
