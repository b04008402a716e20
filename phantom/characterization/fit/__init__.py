"""The one fit of the model to all data, and its uncertainty."""
