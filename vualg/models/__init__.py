"""Finding, confirming and shrinking finite counterexamples."""
