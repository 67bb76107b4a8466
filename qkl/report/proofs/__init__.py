"""What is proved and what is refuted: the search over theorems, and the search for traps."""
