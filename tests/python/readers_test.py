"""Files as other programs write them, the limits, and states in bounded memory."""

import io
import json
import os
import resource
import sys
import zipfile

import numpy as np

from support import DATA, PROGRAM, SandboxTest, main

CONTROLLER = DATA / "format-1/lqr.npz"
STATES = np.array([[1.5, -2, 0.25], [0.5, 3, -1]])


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def savetxt(array, **options):
    buffer = io.BytesIO()
    np.savetxt(buffer, array, **options)
    return buffer.getvalue()


class ReaderTest(SandboxTest):
    def evaluate(self, content, status=0, controller=CONTROLLER):
        (self.folder / "states").write_bytes(content.encode() if isinstance(content, str) else content)
        done = self.bellman("evaluate", controller, "--states", "states", status=status)
        self.assertEqual(done.stdout == "", status != 0)
        return done

    def train(self, problem, step):
        (self.folder / "e.toml").write_text(
            f"problem = {{ {problem} }}\ntime.step = {step}\ncontroller.lqr = 'lqr'\ntest.a.count = 1\n")
        self.bellman("run", "e.toml", "--out", "out")
        return self.folder / "out/controllers/lqr.npz"


class Forms(ReaderTest):
    def test_every_form_gives_the_same_result(self):
        expected = self.evaluate("1.5,-2,0.25\n0.5,3,-1\n").stdout
        for content in [
            'case,X3,x1,x2,note\n"hot, dry",0.25,1.5,-2,a;b\n7,-1,0.5,3,\n',
            "Run 3;2024;;\r\nid;x1;x2;x3\r\n;m;m;m\r\n1.2.;1,5;-2;0,25\r\n2.2.;0,5;3;-1\r\n".encode("utf-16"),
            ",Unnamed: 0,x1,x2,x3\n0,0,1.5,-2,0.25\n1,1,0.5,3,-1\n",
            "x3,x2,x1\nm,m,m\n0.25,-2,1.5\n-1,3,0.5\n",
            "1,5 -2 0,25\n0,5 3 -1\n",
            f"  0.15D+01 -0.2E+001  0.{'0' * 100}25+100\n 0.5 3. -1.\n",
            savetxt(STATES[:, ::-1], delimiter=",", header="x3 x2 x1"),
            npy(np.asfortranarray(STATES).astype(">f4")),
            npy(STATES.astype(np.float16)),
        ]:
            with self.subTest(content):
                self.assertEqual(self.evaluate(content).stdout, expected)

    def test_other_columns_are_named(self):
        self.assertIn("passed over: 'cost'", self.evaluate("x1,x2,x3,cost\n1,2,3,4\n").stderr)

    def test_doubt_is_refused_with_the_line(self):
        for content, message in [
            ("x1,x2,x3,x4\n1,2,3,4\n", "states:1: column 4 is named 'x4' like a further state"),
            ("x1,x2,x3,x1\n1,2,3,4\n", "states:1: column 4 is named 'x1'"),
            ("id,x1,x2,x3\na,1\nb,1,2,3\n", "states:2: this row has 2 cells"),
            ("id,x1,x2,x3\na,,,\nb,1,2,3\n", "states:2: column 2 is empty"),
            ("id,x1,x2,x3\n#1,1,2,3\nb,1,2,3\n", "states:2: '#1' could be a label"),
            (",0,1,2\nx1,1,2,3\nx2,4,5,6\nx3,7,8,9\n", "states:2: this row starts with the name of a state"),
            ("   1.0e+03 *\n\n  1.0 2.0 3.0\n", "states:1: this is a factor"),
            (CONTROLLER.read_bytes(), "a workbook or an archive"),
        ]:
            with self.subTest(message):
                self.assertIn(message, self.evaluate(content, status=2).stderr)

    def test_letters_and_line_ends_may_straddle_two_pieces(self):
        rows = "é€,1,2,3\r\n" * 70000
        for encoding in "utf-8", "utf-16", "cp1252":
            done = self.evaluate(f"name,x1,x2,x3\r\n{rows}a,1,2,nan".encode(encoding), status=2)
            self.assertIn("states:70002: column 4 holds 'nan'", done.stderr)

    def test_a_pipe_is_read(self):
        piped = self.bellman("evaluate", CONTROLLER, "--states", "/dev/stdin", input="1,2,3\n")
        self.assertEqual(piped.stdout, self.evaluate("1,2,3\n").stdout)


class ManyStates(ReaderTest):
    def peak_megabytes(self, *words):
        """A small parent measures it, since a child inherits the peak of this process."""
        script = ("import resource, subprocess as s, sys; s.run(sys.argv[1:], stdout=s.DEVNULL, check=True);"
                  "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")
        return int(self.call(sys.executable, "-c", script, PROGRAM, *words, "--threads", "2").stdout) / 1000

    def test_memory_does_not_grow_with_the_states(self):
        peaks = []
        for count in 50000, 1000000:
            np.save(self.folder / "states.npy", np.ones((count, 3), np.int8))
            peaks.append(self.peak_megabytes("simulate", CONTROLLER, "--states", "states.npy", "--controls", "u.npy"))
        self.assertLess(peaks[1], peaks[0] + 8)
        controls = np.load(self.folder / "u.npy")
        self.assertEqual(controls.shape, (1000000, 4, 1))
        self.assertTrue((controls == controls[0]).all() and controls[0].all())

    def test_parts_keep_the_order(self):
        states = np.random.default_rng(1).integers(-9, 9, (40000, 3))
        lines = self.evaluate(npy(np.asfortranarray(states))).stdout.splitlines()
        self.assertEqual(lines, self.evaluate(savetxt(states, fmt="%d")).stdout.splitlines())
        self.assertEqual(lines[-3:], self.evaluate(npy(states[-3:])).stdout.splitlines()[1:])

    def test_the_noise_of_a_state_does_not_depend_on_the_parts(self):
        controller = self.train("plugin = 'log-cost', dimension = 2, horizon = 1", 0.01)
        np.save(self.folder / "states.npy", np.ones((17000, 2)))
        costs = self.bellman("simulate", controller, "--states", "states.npy").stdout
        self.assertEqual(len(set(costs.splitlines())), 17001)
        # With the controls, a part has fewer states.
        again = self.bellman("simulate", controller, "--states", "states.npy", "--controls", "u.npy").stdout
        self.assertTrue(again == costs)


class Limits(ReaderTest):
    def bellman(self, *words, **more):
        """With too little memory to take a claim at its word."""
        return super().bellman(*words, "--threads", "1",
                               preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)), **more)

    def test_tables(self):
        claim = npy(STATES).replace(b"(2, 3), }         ", b"(2000000000, 3), }")
        self.assertIn("its shape needs 48000000000 bytes", self.evaluate(claim, status=2).stderr)
        self.assertIn("states:1: this line is longer than", self.evaluate("1," * 600000, status=2).stderr)
        os.truncate(self.folder / "states", 3 << 30)
        self.assertIn("limit of 2048 MB", self.bellman("simulate", CONTROLLER, "--states", "states", status=2).stderr)

    def test_controller_files(self):
        with zipfile.ZipFile(CONTROLLER) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}
        meta = json.loads(entries["meta.json"])
        for name, content, message in [
            ("meta.json", json.dumps({**meta, "problem": {**meta["problem"], "dimension": 10**9}}), "dimension cannot"),
            ("meta.json", json.dumps({**meta, "time": {"step": 1e-12}}), "steps, and the limit"),
            ("meta.json", "[" * 100000, "nested more than 64"),
            ("meta.json", "[" + "0," * 9000000 + "0]", "values that fit in memory"),
            ("meta.json", json.dumps(dict.fromkeys(range(70000), 0)), "more than 65536 keys"),
            ("big.npy", npy(np.zeros(40000000, np.int8)), "its arrays would take"),
            ("lqr/riccati.npy", npy(np.zeros((0, 1 << 40))), "entries along one axis"),
        ]:
            with self.subTest(message):
                with zipfile.ZipFile(self.folder / "c.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                    for key, value in {**entries, name: content}.items():
                        archive.writestr(key, value)
                self.assertIn(message, self.evaluate("1,2,3", status=2, controller="c.npz").stderr)

    def test_experiments(self):
        for lines, message in [
            ("problem.dimension = 100000", "dimension cannot"),
            ("time.step = 1e-9", "steps, and the limit"),
            ("controller.tt.samples.count = 1000000000", "count cannot"),
            ("controller.tt.samples.count = 10000000", "GB of memory"),
            ("controller.p = { plugin = 'paths', samples.count = 10000000 }", "GB of memory"),
            # It comes before the time step is even tried.
            ("problem.dimension = 99\ntime.substeps = 1\ntime.integrator = 'rk4'\ntest.a.count = 9000000",
             "GB of memory"),
            ("title = " + "[" * 1000, "nested"),
        ]:
            with self.subTest(message):
                (self.folder / "e.toml").write_text("problem.plugin = 'heat-reaction'\n" + lines)
                self.assertIn(message, self.bellman("run", "e.toml", status=2).stderr)


if __name__ == "__main__":
    main()
