import signal
import subprocess
import sys
import threading

import pytest

# A compiled loop that never returns to Python stands in for the solver.
ENDLESS = """
import numba, uav_secure_baselines.solving as solving

@numba.njit("(f8,)", nogil=True)
def spin(x):
    while x != 5:
        x = (x * x + 0.3) % 1
    return x

solving.METHODS["bcd"] = lambda *_: spin(0.1)
import uav_secure_cli.__main__
"""


@pytest.mark.parametrize(
    "command", ["solve --set altitude_m=77", "evaluate random --episodes 4 --range eves=2"]
)
def test_a_long_step_is_named_and_ctrl_c_ends_it_even_in_compiled_code(command, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    words = [sys.executable, "endless.py", *command.split()]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(240, process.kill)
        watchdog.start()
        try:
            assert any("Solving..." in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill(), watchdog.cancel()
        rest = process.stderr.read()
        assert rest.endswith("\nInterrupted.\n") and "Traceback" not in rest
