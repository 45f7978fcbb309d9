"""One module a subcommand. Its function's signature and docstring are its flags and help."""
