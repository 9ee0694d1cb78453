"""Converter, PV, diesel, PMU and link models. No HELICS, no OpenDSS."""
