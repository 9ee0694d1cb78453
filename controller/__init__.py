"""Secondary controllers: arrays in, arrays out."""
