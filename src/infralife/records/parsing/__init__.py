"""Dates, grades and names as people write them."""
