"""Gives callers their functions, files and lines. elf.py is the one reader of ELF files."""
