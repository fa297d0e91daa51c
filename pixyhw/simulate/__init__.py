"""Engines, stimuli and traces."""
