"""Deciding what each file is: its format, separator, header and role."""
