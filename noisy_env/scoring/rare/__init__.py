"""Errors too rare to count: estimates and bounds. docs/estimates.md has the method."""
