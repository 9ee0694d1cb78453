"""The keys of each family of unit. Per-unit values are on the unit's own rating. `ders` gathers the kinds."""
