"""Signals, matrices and states from files are read rightly, or refused with their place."""

import io
import tomllib

import numpy as np
import scipy.io
import scipy.sparse
from support import DATA, SandboxTest, main

HEAD = 'controller.none = "no-control"\ntest.a.count = 1\n[problem]\n'
TRACKING = HEAD + """plugin = "formula"
states = "x"
controls = "u"
steps = 5
update.x = "u"
running_cost = "(u - price)^2"
"""


def mat(**variables):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables)
    return buffer.getvalue()


def octave(**variables):
    return "# Created by Octave 7.3.0, Mon Jan 01 12:00:00 2024 UTC <user@host>\n" + "".join(
        f"# name: {name}\n# type: {text}\n\n\n" for name, text in variables.items())


class FileTest(SandboxTest):
    def check(self, experiment, content, status):
        (self.folder / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        (self.folder / "e.toml").write_text(experiment)
        done = self.bellman("check", "e.toml", status=status)
        return done.stderr if status else tomllib.loads(done.stdout)["problem"]


class Signals(FileTest):
    def signal(self, content, keys="every = 1", status=0):
        result = self.check(f'{TRACKING}signals.price = {{ file = "f", {keys} }}', content, status)
        return result if status else result["signals"]["price"]

    def assert_read(self, cases, **more):
        for content, values in cases:
            with self.subTest(content):
                self.assertEqual(self.signal(content, **more)["values"], values)

    def assert_refused(self, cases, **more):
        for content, message in cases:
            with self.subTest(content):
                self.assertIn(message, self.signal(content, status=2, **more))

    def test_the_header_settles_what_a_comma_is(self):
        self.assert_read((content, [10, 12]) for content in [
            "price,load\n10,3\n12,4\n", "price, load\n10, 3\n12, 4\n", "# price,load\n10,3\n12,4\n",
            "price (EUR, net),load\n10,3\n12,4\n", "price,load\n10,\n12,\n", "price,\n10,\n12,\n",
            '"price","load"\n10,3\n12,4\n', "# price load\n10,3\n12,4\n", "price load\n10 3\n12 4.5\n"])
        self.assert_read((content, [10.3, 12]) for content in [
            "price\n10,3\n12\n", "price (EUR, net)\n10,3\n12,0\n", "price;load\n10,3;1\n12;4,5\n",
            'price,load\n"10,3",1\n12,4\n', "price in EUR\n10,3\n12\n", '"price, EUR"\n10,3\n12\n'])
        self.assert_refused([
            ("price,load,wind\n10,3\n12,4\n", "f:2: this row has 2 cells"), ("price;load\n10,3\n12,4\n", "f:2: "),
            ("day,price\nMon,10,3\nTue,12,4\n", "f:2: this row has 3 cells"), ("price load\n10,3\n12,4\n", "f:2: "),
            ("hour,price\n0,987\n1,1,234\n", "f:3: this row has 3 cells")])

    def test_no_gap_is_closed(self):
        self.assert_refused([
            ('price\n1\n2\n""\n4\n5\n', "f:4: this row of the signal is empty"), ("price\n1\n\n3\n", "f:3: "),
            ("price,load\n1,1\n,\n3,3\n", "f:3: "), ('price\n""\n2\n', "f:2: "), ("price\n\n2\n3\n", "f:2: "),
            ("price\tload\n1\t1\n\t2\n3\t3\n", "f:3: column 1 is empty"), ("price\n-\n2\n", "f:2: "),
            ("hour,price\n0,closed\n1,2\n", "f:2: "), ("day,price\n2024-01-01,x\n2024-01-02,2\n", "f:2: "),
            ("price\n#VALUE!\n2\n", "f:2: ")])
        self.assert_read((content, [1, 2]) for content in [
            "price\n1\n2\n\n\n", "Prices\n\nhour,price\n\n0,1\n1,2\n,\n", "n,price\n-,EUR\n0,1\n1,2\n",
            "price\n1/h\n1\n# noon\n2\n"])
        self.assert_read([("t,price\ns,-\n0,1\n1,2\n", [1, 2])], keys='time = "t"')

    def test_a_mark_that_may_separate_thousands_is_refused(self):
        self.assert_refused((content, "f:2: column") for content in [
            'hour,price\n0,"1,234"\n1,987\n', "price\n1,234\n2,345\n", "hour\tprice\n0\t-12,500\n1\t7\n",
            "hour;price\n0;1.234\n1;987\n", "hour;price\n0,5;1.234\n1;2.000\n", 'hour,price\n0,"1,234.5"\n',
            "hour;price\n0;1 234\n", "hour;price\n0;1.100\n1;7\n", 'hour,price\n0,"1,234,567"\n'])
        self.assert_read([
            ("hour,price\n0,1.234\n1,987\n", [1.234, 987]), ("hour;price\n0;1,234\n1;2\n", [1.234, 2]),
            ("price\n1,234\n0,987\n", [1.234, 0.987]), ("hour\tprice\n0,5\t1,234\n1\t987\n", [1.234, 987])])

    def test_two_columns_that_match_are_refused(self):
        both = "hour,price (forecast),price (actual)\n0,10,20\n1,11,21\n"
        self.assert_refused((content, "f:1: column 2, ") for content in [
            both, "hour,price,price\n0,1,2\n", "hour,Price,PRICE\n0,1,2\n", "hour,Price,price [ct]\n0,1,2\n"])
        self.assert_read([(both, [20, 21])], keys='every = 1, column = "price (actual)"')
        self.assert_read([("price (forecast),price\n1,2\n", [2])])

    def test_a_row_of_totals_is_refused(self):
        self.assert_refused((f"day,price\n{first},10\n{second},12\n{last}\n", "f:4: this row, with") for
                            first, second, last in [(0, 1, "Total,22"), ("Mon", "Tue", "SUM:,22"), (0, 1, ",22"),
                                                    ("Mon", "Tue", "Average,11"), ("1.1.24", "2.1.24", "Max,12"),
                                                    ("Mon", "Tue", "Total for May,22")])
        self.assert_read((content, [1, 2, 3]) for content in [
            "day,price\nMon,1\nTue,2\nWed,3\n", "kind,price\ntotal,1\ntotal,2\ntotal,3\n", "h,price\n0,1\n1,2\n2,3\n",
            "day,price\n2024-01-01,1\n,2\n,3\n"])

    def test_a_mat_file_keeps_times_and_values_apart(self):
        rows = np.array([[0., 5], [1, 6], [2, 7]])
        for content in [mat(data=rows), mat(price=rows), mat(price=rows[:, 1], t=rows[:, 0]),
                        octave(price="matrix\n# rows: 3\n# columns: 1\n 5\n 6\n 7",
                               t="double_range\n# base, limit, increment\n0 2 1")]:
            signal = self.signal(content, 'between = "held"')
            self.assertEqual((signal["times"], signal["values"]), ([0, 1, 2], [5, 6, 7]))
        self.assert_refused([(mat(price=[5., 6]), "a vector for each of 't', 'price'"), (mat(data=rows.T), "2 x 3")],
                            keys='between = "held"')
        self.assert_refused([(mat(t=rows[:, 0]), "no variable 'price'"), (mat(log={"price": rows}, Ts=1), "a struct")])
        self.assert_read([(mat(data=rows[:, 1]), [5, 6, 7])])


class Matrices(FileTest):
    def plant(self, content, keys='A = "f"\nB = "f"', status=0):
        return self.check(f'{HEAD}plugin = "linear"\nsteps = 2\n{keys}', content, status)

    def test_trailing_commas(self):
        for content in "1.5,2,\n3,4,\n", "1.5 2,\n3 4,\n", "1.5,\t2,\n3,\t4,\n", "1.5, 2, \n3, 4\n":
            self.assertEqual(self.plant(content, 'A = "f"\nB = [0, 1]')["A"], [[1.5, 2], [3, 4]])
        self.assertEqual(self.plant("1.5,\n2,\n", 'A = [[0, 1], [0, 0]]\nB = "f"')["B"], [[1.5], [2]])

    def test_no_variable_stands_in_for_another(self):
        for content, message in [
            (mat(sys={"A": 1., "B": 1.}, Ts=0.1), "no variable 'A', but 'Ts' and a struct"),
            (mat(A=np.eye(2)), "no variable 'B'"), (mat(M=np.eye(2)), "no variable 'A'"),
            (octave(A="scalar\n2"), "no variable 'B'"),
            (octave(sys="scalar struct\n# ndims: 2\n 1 1\n# length: 1", A="scalar\n2"), "f:2: 'sys' has the type"),
        ]:
            self.assertIn(message, self.plant(content, status=2))
        self.assertIn("no variable 'B'", self.plant(mat(A=np.eye(2)), 'A = [[0, 1], [0, 0]]\nB = "f"', 2))
        self.assertEqual(self.plant(mat(M=[[0.5]], note="text"), 'A = "f"\nB = 1')["A"], [[0.5]])

    def test_duplicate_sparse_entries_add_up(self):
        twice = scipy.sparse.csc_matrix(([1., 2, 4], [0, 0, 1], [0, 2, 3]), (2, 2))
        self.assertEqual(self.plant(mat(A=twice, B=[[0.], [1]]))["A"], [[3, 0], [0, 4]])

    def test_the_text_of_octave(self):
        problem = self.plant(octave(
            note="string\n# elements: 1\n# length: 3\n1 2", A="matrix\n# rows: 2\n# columns: 2\n 0 1\n -2.5 3",
            B="sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 1\n2 1 7", R="scalar\n0.5",
            Q="diagonal matrix\n# rows: 2\n# columns: 2\n4\n5", QT="int32 matrix\n# ndims: 2\n 2 2\n 2\n 1\n 0\n 3"),
            "".join(f'{key} = "f"\n' for key in ["A", "B", "Q", "R", "QT"]))
        self.assertEqual([problem[key] for key in ["A", "B", "Q", "R", "QT"]],
                         [[[0, 1], [-2.5, 3]], [[0], [7]], [[4, 0], [0, 5]], [[0.5]], [[2, 0], [1, 3]]])
        short = octave(A="matrix\n# rows: 2\n# columns: 2\n 0 1")
        self.assertIn("f:2: the numbers of 'A'", self.plant(short, status=2))


class States(SandboxTest):
    def test_they_share_the_refusals(self):
        for content, message in [
            ("case,x1,x2,x3\na,1,2,3\nb,1,2,3\nTotal,2,4,6\n", "s:4: this row, with 'Total'"),
            (",x1,x2,x3\n0,1,2,3\n1,3,2,1\nmean,2,2,2\n", "s:4: this row, with 'mean'"),
            ('x1,x2,x3\n"1,234",987,1\n', "s:2: column 1 holds '1,234'"),
            ("X1,x1 (m),x2,x3\n1,2,3,4\n", "s:1: column 1 is named 'X1'"),
            ("case,x1,x2,x3\na,1,234,5,6\n", "s:2: "),
        ]:
            with self.subTest(content):
                (self.folder / "s").write_text(content)
                done = self.bellman("evaluate", DATA / "format-1/lqr.npz", "--states", "s", status=2)
                self.assertIn(message, done.stderr)


main()
