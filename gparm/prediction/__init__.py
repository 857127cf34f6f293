"""Predicting missing facts with rules."""
