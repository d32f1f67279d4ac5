"""The chase, its termination tests, and the backchase (the paper's section 4)."""
