"""The parts of the reproduction, in the paper's order."""

# Each is a module of `studies`. The values are the stems of the tables that it writes.
PARTS = {
    "exact": ("table1",),
    "approximate": ("table2", "table3", "large-basis"),
    "regularisations": ("regularisations",),
    "errors": ("table4", "equal-terms"),
    "conditioning": ("table5",),
    "fields": (),
    "timing": (),
    "commutation": ("commutation",),
    "functionals": ("functionals-sines", "functionals-burgers"),
    "choice": ("choice-sines", "choice-burgers"),
}
