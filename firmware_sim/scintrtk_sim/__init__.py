"""A virtual u-blox receiver, a loopback caster and a synthetic sky."""
