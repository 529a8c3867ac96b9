"""Stand-ins for the hardware: a `player` sends logs, with `faults`, through a virtual `receiver` and a `caster`."""
