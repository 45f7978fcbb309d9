"""Users' functions, networks and models as policies."""
