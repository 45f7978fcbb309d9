"""Agents on disk: which ones ship, their format, and loading them. None of it needs torch."""
