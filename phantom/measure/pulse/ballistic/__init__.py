"""Ballistocardiograms from the wrist or an insole."""
