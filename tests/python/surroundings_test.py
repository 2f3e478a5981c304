"""What surrounds a run: a host program's locale and OpenBLAS, limits on memory, and other people's files."""

import os
import re
import resource
import sys

import numpy as np
from support import BUILD, DATA, PACKAGES, PROGRAM, SandboxTest, main

EXPERIMENT = """
problem = { plugin = "formula", states = "x", controls = "u", dynamics.x = "0.5*x + u", horizon = 1.5, RUNNING }
time = { step = 0.05, value_step = 0.25 }
test.a = { plugin = "file", path = "x.csv" }
[controller]
lqr = "lqr"
tt = { samples.count = 64, ansatz = "full-polynomial", regressor = "least-squares", solver = "open-loop" }
mpc = "mpc"
""".replace("RUNNING", 'running_cost = "x^2 + 0.25*u^2"')
BLAS = """import ctypes, os
blas = ctypes.CDLL('libopenblas.so.0')
blas.openblas_get_corename.restype = ctypes.c_char_p
"""


class Surroundings(SandboxTest):
    def setUp(self):
        super().setUp()
        (self.folder / "e.toml").write_text(EXPERIMENT)
        (self.folder / "x.csv").write_text("X\n0.5\n-0.75\n")

    def python(self, code, **environment):
        return self.call(sys.executable, "-B", "-c", code, env={**os.environ, "PYTHONPATH": PACKAGES, **environment})

    def results(self, folder):
        return self.summary(folder)["experiment"], (self.folder / folder / "tests/a.csv").read_text()

    def test_a_german_locale_changes_nothing(self):
        self.call("localedef", "-i", "de_DE", "-f", "UTF-8", self.folder / "de_DE.UTF-8")
        self.bellman("run", "e.toml", "--out", "plain")
        printed = self.python(
            "import locale; locale.setlocale(locale.LC_ALL, 'de_DE.UTF-8'); print(locale.str(0.5))\n"
            "import bellman; print(bellman.run('e.toml', 'german').controller('mpc').step)", LOCPATH=str(self.folder))
        self.assertEqual(printed.stdout.split(), ["0,5", "0.05"])
        self.assertEqual(self.results("german"), self.results("plain"))

    def test_the_host_keeps_its_blas_threads(self):
        printed = self.python(BLAS + "blas.openblas_set_num_threads(2)\n"
                              "import bellman; print(blas.openblas_get_num_threads())\n"
                              "law = bellman.run('e.toml').controller('tt'); law.control(0, [1])\n"
                              "print(blas.openblas_get_num_threads())")
        self.assertEqual(printed.stdout.split(), ["2", "2"])

    def test_slow_blas_kernels_are_replaced_unless_they_were_asked_for(self):
        if not (BUILD / "lib/bellman/x86-64-v3").exists():
            self.skipTest("this processor has no faster ones")
        show = "import bellman; print(blas.openblas_get_corename().decode())"
        self.assertEqual(self.python(BLAS + show, OPENBLAS_CORETYPE="Prescott").stdout, "Prescott\n")
        unknown_cpu = self.python(BLAS + "del os.environ['OPENBLAS_CORETYPE']\n" + show, OPENBLAS_CORETYPE="Prescott")
        self.assertRegex(unknown_cpu.stdout, "Haswell|SkylakeX")

    def test_under_a_limit_on_memory_it_runs_or_refuses(self):
        self.bellman("run", "e.toml", "--out", "plain")
        for kind, kilobytes, status in [(resource.RLIMIT_AS, 160000, 1), (resource.RLIMIT_AS, 300000, 0),
                                        (resource.RLIMIT_AS, 500000, 0), (resource.RLIMIT_DATA, 200000, 0)]:
            with self.subTest(kilobytes):
                done = self.bellman("run", "e.toml", "--out", "tight", "--fresh", "--threads", 8, status=status,
                                    timeout=300, preexec_fn=lambda: resource.setrlimit(kind, (kilobytes << 10,) * 2))
                if status == 0:
                    self.assertEqual(self.results("tight"), self.results("plain"))
                else:
                    self.assertIn("Raise `ulimit -v`", done.stderr)

    def test_controls_replace_only_what_they_wrote(self):
        def simulate(states, controls, status):
            before = (self.folder / controls).read_bytes() if status else None
            done = self.bellman("simulate", DATA / "format-1/lqr.npz", "--states", states, "--controls", controls,
                                status=status)
            if status:
                self.assertEqual((self.folder / controls).read_bytes(), before)
            return done.stderr

        np.save(self.folder / "x.npy", np.ones((2, 3)))
        for _ in range(2):
            simulate("x.npy", "u.npy", 0)
        np.load(self.folder / "u.npy", mmap_mode="r+")[0] = 7
        self.assertIn("did not write this file as it is now", simulate("x.npy", "u.npy", 2))
        # Other programs write the header without numpy's last comma.
        (self.folder / "other.npy").write_bytes((self.folder / "x.npy").read_bytes().replace(b"), }", b")}  "))
        self.assertIn("did not write this file", simulate("x.npy", "other.npy", 2))
        (self.folder / "link.npy").symlink_to("other.npy")
        self.assertIn("an input of the same command", simulate("link.npy", "other.npy", 2))

    def test_a_file_is_on_the_disk_before_its_name_and_the_name_right_after(self):
        for words in (["run", "e.toml", "--out", "out"],
                      ["simulate", "out/controllers/lqr.npz", "--states", "x.csv", "--controls", "u.npy"]):
            self.call("strace", "-y", "-o", "calls", "-e", "trace=fsync,rename,renameat,renameat2,linkat",
                      PROGRAM, *words)
            calls = (self.folder / "calls").read_text().splitlines()
            renames = [n for n, call in enumerate(calls) if call.startswith("rename")]
            self.assertTrue(renames)
            for n in renames:
                old, new = (self.folder.resolve() / name for name in re.findall('"(.*?)"', calls[n]))
                is_nameless = calls[n - 1].startswith("linkat")
                self.assertTrue(any(call.startswith("fsync") and (is_nameless or str(old) in call)
                                    for call in calls[:n]))
                self.assertRegex(calls[n + 1], rf"fsync\(\d+<{re.escape(str(new.parent))}>")


main()
