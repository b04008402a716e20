"""Text tables: encodings, separators, headers, numbers and timestamps."""
