"""From time columns as loggers write them to one axis that never runs backward."""
