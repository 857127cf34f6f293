"""Measures of rules, the test against chance, and choosing a few varied rules."""
