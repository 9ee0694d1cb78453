"""A converter's `[der.inner]` table. Per-unit values are on the unit's own rating."""

from ...keys import Table, key


class CurrentLoop(Table):
    """The LC filter and the current loop of a converter. A phasor run uses them only to check stability."""

    l_pu: float = key("The filter inductor's reactance.", default=0.08, ge=0.005, le=1)
    r_pu: float = key("The filter inductor's resistance.", default=0.005, ge=0, le=1)
    c_pu: float = key("The filter capacitor's susceptance.", default=0.05, ge=0.002, le=1)
    damping_r_pu: float = key("Resistance in series with the capacitor.", default=0.2, ge=0, le=10)
    current_kp: float = key("Current loop's proportional gain.", default=1.5, gt=0, le=50)
    current_ki: float = key("Current loop's integral gain, in 1/s.", default=100.0, ge=0, le=1e5)
    voltage_feedforward: float = key(
        "Share of the capacitor's voltage that is added to the current loop's output.", default=1.0, ge=0, le=1
    )
    sequence_filter_s: float = key(
        "Time constant of the notch that keeps the negative sequence out of the droops and the PLL.",
        default=0.005,
        ge=1e-3,
        le=1,
    )


class VoltageLoop(CurrentLoop):
    """A grid-forming converter's LC filter and both inner loops. A phasor run uses them only to check stability."""

    voltage_kp: float = key("Voltage loop's proportional gain.", default=2.0, gt=0, le=50)
    voltage_ki: float = key("Voltage loop's integral gain, in 1/s.", default=200.0, ge=0, le=1e5)
    current_feedforward: float = key(
        "Share of the output current that is added to the voltage loop's output.", default=0.95, ge=0, le=1
    )
    virtual_r_pu: float = key("Virtual resistance, whose drop lowers the reference.", default=0.0, ge=0, le=2)
    virtual_x_pu: float = key("Virtual reactance, whose drop lowers the reference.", default=0.0, ge=0, le=2)
