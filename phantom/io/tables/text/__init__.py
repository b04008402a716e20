"""Text tables: encodings, separators, headers, numbers and time stamps."""
