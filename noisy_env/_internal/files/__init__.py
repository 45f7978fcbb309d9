"""File helpers that survive a crash, a full disk, a manual edit and a second process."""
