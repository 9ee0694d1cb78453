"""The federates: plain step objects, and the HELICS wiring that runs each in a process of its own.

It may use any other part of koopgrid but `study`.
"""
