"""Writes the results. findings.py has the words that the terminal, the page and JSON share."""
