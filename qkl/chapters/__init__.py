"""What only the book uses. A helper that is newer than version 0.2 may change with the book."""
