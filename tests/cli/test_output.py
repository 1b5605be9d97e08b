import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "seqmon", "list", "lr"]


def test_text_that_the_locale_lacks_is_escaped():
    done = subprocess.run(COMMAND, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert rb"\u03bd" in done.stdout


def test_a_closed_pipe_ends_a_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(COMMAND, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
