"""Someone who follows a page of the manual from top to bottom, in the current folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import zmq
from click.testing import CliRunner

import gr_lowdac
from gr_lowdac.cli.main import main
from tests.docs.pages import ROOT, commands, text
from tests.specs import SMALL_TOML, cycled, make_spec

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# How a command begins, and why it is not run here. Any other must run, and succeed.
NOT_RUN = {
    r"make ": "it sets up the checkout; CI itself runs lint and test",
    r"source ": "the tests already run in an environment",
    r"(\S*python -m )?pip install ": "tests/install/test_wheel.py installs",
    r"lowdac (install-grc|doctor)": "tests/install runs it, in a home of its own",
    r".*gnuradio-companion ": "it opens a window; tests/install compiles and runs its flowgraphs",
    r"\S*python examples/": "tests/test_examples.py runs every example",
    r"\S*python benchmarks/": "it takes minutes, and measures time",
}

# These run as they are typed, for a user who has installed the blocks.
OF_GNU_RADIO = ("grcc", "/usr/bin/python3")

# `lowdac init` says to edit its file, and these edits save most of the time.
EDITS = {"samples = 1024": "samples = 256", "periods = 1024": "periods = 128"}

SERVERS_ADDRESS = "tcp://127.0.0.1:5556"


def four_channels():
    return gr_lowdac.design(make_spec(4, bits=4, angles=[20]))


def write_capture(name):
    cycled(gr_lowdac.design(gr_lowdac.load_spec("spec.toml")), 400).T.tofile(name)


def write_channel(name):
    cycled(gr_lowdac.load_waveform("wave"), 400)[int(name[-1])].tofile(name)


def write_probe(name):
    board = {"channel": {"phase_error_deg": 30}}
    gr_lowdac.simulate_capture("sounding", board, angle_deg=10, range_m=2.5).tofile(name)


# What a page may take it that the reader has. Each is made when a command first needs it.
GIVEN = {
    "spec.toml": lambda name: Path(name).write_text(SMALL_TOML),
    "wave": lambda name: four_channels().save(name),
    "hardware.toml": lambda name: Path(name).write_text("[channel]\nphase_error_deg = 5"),
    "capture.cf32": write_capture,
    "probe.cf32": write_probe,
    **{f"ch{number}": write_channel for number in range(4)},
}


class Reader(ExitStack):
    """`names` holds what the page's Python has defined."""

    def __init__(self, user=None):
        super().__init__()
        self.user, self.names, self.control = user, {}, None
        shutil.copytree(ROOT / "examples", "examples")

    def follow(self, language, code):
        if language == "sh":
            for words in commands(code):
                self._command(words)
        elif language == "python":
            self._python(code)
        elif language == "toml":
            self._toml(code)
        else:
            assert language in ("text", "json", "diff"), "a block must name its language"

    def _command(self, words):
        line = " ".join(words)
        if words[0] == "make":
            assert re.search(rf"^{words[1]}:", text("Makefile"), re.MULTILINE), line
        for path in re.findall(r" ((?:examples|benchmarks|scripts)/\S+)", line):
            assert (ROOT / path).exists(), line
        if any(re.match(start, line) for start in NOT_RUN):
            return
        if words[0] in OF_GNU_RADIO:
            words = [re.sub("^~", str(self.user.home), word) for word in words]
            result = self.user.run(*words, cwd=Path.cwd())
            assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"
        elif words[0] == "lowdac":
            self._lowdac(words[1:])
        else:
            pytest.fail(f"cannot run `{line}`: name it in NOT_RUN, with the reason")

    def _lowdac(self, arguments):
        if arguments[0] != "init":
            pairs = zip(["", *arguments], arguments, strict=False)
            self._provide([word for before, word in pairs if before != "-o"])
        if arguments[0] == "serve":
            self._serve(arguments)
            return
        before = set(Path().glob("*.toml"))
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, f"lowdac {shlex.join(arguments)}\n{result.output}"
        for path in set(Path().glob("*.toml")) - before:
            for old, new in EDITS.items():
                path.write_text(path.read_text(encoding="utf-8").replace(old, new), "utf-8")

    def _provide(self, words):
        for name, write in GIVEN.items():
            if name in words and not any(map(os.path.exists, (name, f"{name}.sigmf-meta"))):
                write(name)

    def _serve(self, arguments):
        """The last flag wins, so it listens on free loopback ports, whatever the page says."""
        command = [sys.executable, "-m", "gr_lowdac", *arguments, "--bind=0", "--control=0"]
        server = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.callback(server.kill)
        addresses = dict(server.stdout.readline().split() for _ in range(2))
        self.control = addresses["commands"]

    def _python(self, code):
        self._provide(re.findall(r'\("([\w.]+)"', code))
        if addresses := set(re.findall(r"tcp://[\w.:*]+", code)):
            assert addresses == {SERVERS_ADDRESS}
            code = code.replace(SERVERS_ADDRESS, self.control)
        exec(code, self.names)
        for value in self.names.values():
            if isinstance(value, zmq.Socket):
                self.callback(value.close, linger=0)

    def _toml(self, code):
        """A block that begins with `# NAME.toml` is saved as that. A whole spec must be valid."""
        tables = tomllib.loads(code)
        if name := re.match(r"# ([\w-]+\.toml)\b", code):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif tables.keys() >= {"array", "dac", "waveform"}:
            gr_lowdac.Spec(**tables)
