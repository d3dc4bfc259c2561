"""A user with an empty home, for the tests that install things and run the editor's tools."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from gr_lowdac.install import interpreter


class User:
    def __init__(self, home):
        self.home = home
        self.examples = home / ".local/share/gr-lowdac/examples"
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("XDG_", "GRC_", "PYTHON", "NUMBA_", "MPL"))
        }
        self.environment |= {"HOME": str(home), "QT_QPA_PLATFORM": "offscreen"}

    def run(self, *command, cwd=None, **environment):
        return subprocess.run(
            command,
            cwd=cwd or self.home,
            env=self.environment | environment,
            capture_output=True,
            text=True,
            timeout=300,
        )

    def lowdac(self, *arguments, **environment):
        return self.run(sys.executable, "-m", "gr_lowdac", *arguments, **environment)

    def python(self, script, *arguments, **options):
        """Run a script in the editor's own interpreter."""
        return self.run(next(interpreter._candidates()), "-c", script, *arguments, **options)

    def compile(self, folder, *flowgraphs):
        """In one run, since grcc takes seconds to start."""
        result = self.run(shutil.which("grcc"), "-o", folder, *flowgraphs)
        for flowgraph in flowgraphs:
            script = Path(folder, f"{Path(flowgraph).stem}.py")
            assert script.exists(), result.stdout + result.stderr

    def files(self):
        """What is in the home, apart from caches and GNU Radio's own notes."""
        found = (Path(top, name) for top, _, names in os.walk(self.home) for name in names)
        return {
            p for p in found if p.relative_to(self.home).parts[0] not in (".cache", ".gnuradio")
        }
