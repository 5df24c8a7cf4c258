"""An AD-ROM in SciPy's implicit integrator: `python with_scipy.py RUN_FOLDER`."""

import sys

import numpy as np
from scipy.integrate import solve_ivp

import adrom

result = adrom.run_rom(sys.argv[1], "ad", delta=0.02, mu=0.01, scheme="rk4")
model, times = result.simulation.model, result.simulation.times

solution = solve_ivp(
    model.rhs,
    (times[0], times[-1]),
    model.encode @ result.simulation.initial,  # the state w is the filtered field
    method="Radau",
    jac=model.jacobian,
    t_eval=times,
    rtol=1e-10,
    atol=1e-12,
)
coefficients = (model.decode @ solution.y).T
distance = np.abs(coefficients - result.trajectory.coefficients).max()
print(f"largest distance to adrom's own stepper: {distance:.2e}")
