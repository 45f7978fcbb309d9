"""What agents need to know of MAX."""
