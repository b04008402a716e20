"""Both walls of a vessel, measured from an ultrasound scan."""
