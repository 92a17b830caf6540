"""From a wrench to rotor speeds."""
