"""Field protocols for DMS tools. No HELICS."""
