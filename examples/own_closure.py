import rom


def strengths(scales):
    unit = scales.rate * scales.smallest_length**4
    return rom.Range(1e-3 * unit, 1e2 * unit)


@rom.closure("hyperviscosity", strength=strengths)
def hyperviscosity(operators, strength):
    S = operators.mode_stiffness
    return rom.galerkin(operators).plus(linear=-strength * S @ S)
