"""Blood pressure from the pulses on a cuff's pressure ramp."""
