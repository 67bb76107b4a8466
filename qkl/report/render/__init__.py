"""A report in words and figures, and as text, HTML, JSON and CSV."""
