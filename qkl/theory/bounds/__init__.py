"""What several theorems share: the assumptions, the constants, and the one-step recursion."""
