"""Tables as people paste them: headers with units, arrays in brackets, R's tables and MATLAB's files."""

import io
import json

import numpy as np
import scipy.io
import scipy.sparse
from support import SandboxTest, main

SPRING = """
time.step = 0.1
controller.lqr = "lqr"
test.a.count = 1
[problem]
plugin = "linear"
states = ["position", "speed"]
B = [0, 1]
"""
STATES = np.array([[1.25, -0.5], [0.5, 3]])


def mat(variables, **options):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


class States(SandboxTest):
    def setUp(self):
        super().setUp()
        (self.folder / "e.toml").write_text(SPRING + "A = [[0, 1], [-1, 0]]")
        self.bellman("run", "e.toml", "--out", "out")
        self.expected = self.evaluate("1.25,-0.5\n0.5,3\n").stdout

    def evaluate(self, content, status=0, name="s"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.bellman("evaluate", "out/controllers/lqr.npz", "--states", name, status=status)

    def assert_all_read(self, contents, **more):
        for content in contents:
            with self.subTest(content):
                self.assertEqual(self.evaluate(content, **more).stdout, self.expected)

    def assert_all_refused(self, cases, **more):
        for content, message in cases:
            with self.subTest(content):
                self.assertIn(message, self.evaluate(content, status=2, **more).stderr)

    def test_names_are_matched_through_units(self):
        self.assert_all_read(f"{header}\n-0.5{gap}1.25\n3{gap}0.5\n" for gap, header in [
            (",", "speed (m/s),position (m)"), (";", "SPEED [m/s];Position[m]"), (",", "speed / (m/s),position / m"),
            (",", "speed_mps,position_m"), (",", '"speed..m.s.","position..m."'), ("\t", "speed in m/s\tposition in m"),
            (" ", "speed (m / s) position (m)"), (" ", "# speed [m/s], position [m]"), (",", "speed(0),position(0)"),
            (",", "speed,position\n1/s,m")])
        self.assert_all_read(["pos,vel\n1.25,-0.5\n0.5,3", "t (s),speed (m/s),position (m)\n0,-0.5,1.25\n1,3,0.5"])

    def test_a_header_that_suggests_another_order_is_refused(self):
        self.assert_all_refused((f"{header}\n1,2\n", "s:1: ") for header in [
            "initial speed,initial position", "vel,pos", "sped,positon", "speed0,position0", "initialSpeed,x",
            "vel,pos\nm/s,m", "Tempo (speed),Ort (position)", "speed and position", "# speed m/s position m"])
        self.assert_all_refused([("speed (m/s),speed (km/h),position (m)\n1,3.6,2", "column 2 is named")])

    def test_no_row_of_data_is_dropped(self):
        for head, line in ("", 1), ("position,speed\n", 2), ("Run 3\nposition,speed\nm,m/s\n", 4):
            self.assert_all_refused((f"{head}{row}\n1.25,0.5\n", f"s:{line}: ") for row in [
                "1/2,1/4", "1.2 m,0.5 m/s", "1.2m,5%", "pi/2,-pi", "½,¼", "1.2 m", "1;2", "1 m 2 m/s",
                "$1,~2", "None,None"])
        self.assert_all_refused([("case,position,speed\na,1/2,1/4\nb,1,2", "s:2: column 2 holds '1/2'"),
                                 ("position,speed\n1,5,2\n", "a row has 3 numbers")])

    def test_it_says_what_it_passed_over_and_what_it_guessed(self):
        done = self.evaluate("2024 trials\n2024-05-01 12:00\n\na,b\n1.25,-0.5\n# 7,7\n0.5,3\n")
        self.assertEqual(done.stdout, self.expected)
        self.assertIn("s: lines 1-2, 4, 6 are passed over", done.stderr)
        self.assertIn("the columns are taken as 'position', 'speed'", done.stderr)
        done = self.evaluate("0,1\n1.25,0.5\n")
        self.assertEqual(len(done.stdout.splitlines()), 3)
        self.assertRegex(done.stderr, "line 1 is read as a row of data.*header=False")
        for plain in "0.0,1\n1.25,0.5\n", "position,speed\n0,1\n0,0\n":
            self.assertNotIn("s: ", self.evaluate(plain).stderr)

    def test_pasted_arrays_are_read(self):
        with np.printoptions(linewidth=9):
            wrapped = [str(STATES), repr(STATES)]
        self.assert_all_read([
            str(STATES), repr(STATES), repr(STATES.astype(np.float32)), *wrapped, json.dumps(STATES.tolist(), indent=1),
            "x0 = [1.25 -0.5; 0.5 3];", "% states\nX = [ ...\n 1.25, ...\n -0.5 % first\n .5 3\n];",
            "1.25 -0.5;\n0.5 3;",
            "[1.25, -0.5]\n[0.5, 3]", "(1.25, -0.5),\n(0.5, 3),", "{{1.25, -0.5}, {0.5, 3}}", "1.25, -0.5;\n0.5, 3;",
            ">>> x\nOut[2]: np.array([(1.25, -0.5), (np.float64(0.5), 3)], dtype=np.dtype('f8'))",
            "[array([1.25, -0.5]), array([0.5, 3.])]", "speed,position\n[-0.5, 1.25]\n[3, 0.5]",
            '[["speed", "position"], [-0.5, 1.25], [3, 0.5]]', "bounds = [-1, 1]\n1.25,-0.5\n0.5,3",
            '"speed" "position"\n"1" -0.5 1.25\n"2" 3 0.5', '"V1","V2"\n"7",1.25,-0.5\n"9",0.5,3',
            '"1" 1.25 -0.5\n"2" 0.5 3', "     [,1] [,2]\n[1,] 1.25 -0.5\n[2,] 0.50  3.0",
            "   speed  position\n0   -0.5      1.25\n1    3.0      0.50"])

    def test_a_damaged_array_is_refused_with_its_line(self):
        self.assert_all_refused([
            (str(np.ones((2000, 2))), "s:4: '...' stands for numbers"), ("A = [1 2\n3 4\n", "s:1: the bracket"),
            ("A = [1 2; 3 4];\nB = [1; 2];", "s:2: 'B = [1; 2];' stands outside"), ("[1 2; 3 4]'", "transposed"),
            ("[[[1, 2]]]", "more than two axes"), ("[[1, 2],\n [3]]", "s:2: this row has 1"), ("[1, sqrt(2)]", "sqrt"),
            ("[1 2; 3 4] * 1e3\n]", "stands outside"), ("[1/2 1; 3 4]", "'1/2'"), ("[1,,2]", "empty"),
            ("speed position\n1 2 3\n5 6 7", "s:3: this row has one cell more")])

    def test_mat_files(self):
        self.assert_all_read([
            mat({"x": STATES}), mat({"x": STATES, "note": "text"}, do_compression=True), mat({"x": STATES}, format="4"),
            mat({"other": 1, "states": STATES.astype(np.float32)}), mat({"x": scipy.sparse.csc_matrix(STATES)}),
            mat({"speed": STATES[:, 1], "position": STATES[:, :1]})], name="s.mat")
        self.assert_all_refused([
            (mat({"x": STATES, "y": STATES}), "holds the matrices x, y"), (mat({"x": STATES * 1j}), "complex"),
            (mat({"x": STATES})[:-8], "cut short"), (mat({"x": STATES}, format="4")[:-8], "cut short"),
            (mat({"x": STATES * np.nan}), "not finite"), (mat({"x": {"a": STATES}}), "no numeric matrix"),
            ("# name: x\n1 2\n# name: y\n3 4\n", "a second variable")], name="s.mat")


class Matrices(SandboxTest):
    def test_an_option_takes_its_own_variable_and_tells_of_a_title(self):
        (self.folder / "plant.mat").write_bytes(mat({"A": np.array([[0, 1], [-7, 0]], np.int16), "Q": np.eye(2) * 3}))
        (self.folder / "n.txt").write_text("Cross weight\nN = [0.125 0]';")
        (self.folder / "e.toml").write_text(SPRING + "A = 'plant.mat'\nQ = 'plant.mat'\nN = 'n.txt'")
        self.assertIn("n.txt: line 1 is passed over", self.bellman("run", "e.toml", "--out", "out").stderr)
        problem = self.summary("out")["experiment"]["problem"]
        self.assertEqual([problem[key] for key in "AQN"], [[[0, 1], [-7, 0]], [[3, 0], [0, 3]], [[0.125], [0]]])


main()
