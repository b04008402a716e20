"""Finding beats, and the marks on each."""
