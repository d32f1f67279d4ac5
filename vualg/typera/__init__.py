"""Type RA: deciding determinacy, and building the rewriting (the paper's section 6)."""
