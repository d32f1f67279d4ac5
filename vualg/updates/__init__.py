"""Writing through views (the paper's section 3)."""
