"""Keyword scores and words, behind one small engine protocol."""
