import inspect
import json
import os
import subprocess
import sys
import textwrap

import pytest

PROGRAM = """
{source}
import json
print(json.dumps({name}(*{arguments!r})))
"""


@pytest.fixture(scope="session")
def in_new_process():
    """Call a function in a fresh interpreter, where a crash or a hang cannot take pytest along.

    Only its source travels, so it must import what it uses. It returns what JSON can carry.
    """

    def call(function, *arguments, env=(), launcher=()):
        source = textwrap.dedent(inspect.getsource(function))
        program = PROGRAM.format(source=source, name=function.__name__, arguments=arguments)
        done = subprocess.run(
            [*launcher, sys.executable, "-c", program],
            env=os.environ | dict(env),
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call
