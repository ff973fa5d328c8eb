"""Gathers a log in one pass and in bounded memory (log.py), and works out what is wrong."""
