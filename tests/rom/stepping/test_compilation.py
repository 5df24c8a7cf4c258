from rom.stepping.compilation import compiled_stepper
from tests.support import run_python

RUN = """
import sys, numpy, rom
from tests.rom.stepping.models import riccati
for scheme in "rk4", "exponential-rk4":
    print(rom.Simulation(riccati(), [0.5], numpy.arange(2.0), 1e-3, scheme).run().states[-1, 0])
print("numba.np.linalg" in sys.modules)
"""


def test_a_cached_stepper_runs_without_all_that_numba_can_compile():
    for is_plain in True, False:
        compiled_stepper("float64", is_plain)
    *ends, has_loaded_all = run_python("-c", RUN).stdout.split()
    assert [round(float(end), 9) for end in ends] == [1, 1] and has_loaded_all == "False"
