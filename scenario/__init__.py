"""The run configuration: schema, units and validation."""
