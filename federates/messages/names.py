"""The global HELICS names of the values and endpoints. They are released, so they never change."""

EQUIVALENT = "feeder/equivalent"

INJECTIONS = "converters/injections"

SAMPLES = "converters/samples"

PMU_OUT = "pmu/frames"

CONTROLLER_IN = "controller/frames"

CONVERTERS_IN = "converters/commands"

UNITS = "converters/units"

GATEWAY_IN = "gateway/frames"

ORDERS = "gateway/orders"

METERS = "converters/meters"

CLOCK = "gateway/clock"

PACE = "converters/pace"
