"""Commands, the REPL and rendering. Nothing else prints."""
