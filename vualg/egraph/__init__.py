"""The engine. Nothing else imports egglog."""
