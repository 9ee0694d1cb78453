"""Benches, stand-ins and small cases that several test folders use."""
