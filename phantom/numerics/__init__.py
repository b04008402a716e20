"""Filters, peaks, robust statistics, intervals and agreement: arrays in, arrays out."""
