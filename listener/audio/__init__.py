"""Resample once, cut transmissions, decode signalling, keep clips."""
