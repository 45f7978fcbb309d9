"""The `noisy-env` command. Nothing else imports this package."""
