"""Secondary controllers: arrays in, arrays out.

It may use numpy and `koopgrid.compiled`, and no other part of koopgrid: a controller cannot read the scenario.
"""
