"""Minimisers of many convex losses at once, each with a proof of how near it is."""
