"""Slips in a user's own problem that need a compiler to show."""

from support import ROOT, SandboxTest, main

TEMPLATE = (ROOT / "core/templates/problem.cpp").read_text()
INCLUDE, _, BODY = TEMPLATE.partition("\n")
DRIFT = "template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const"


def changed(text, old, new):
    assert old in text, old
    return text.replace(old, new)


class Newcomer(SandboxTest):
    def test_a_member_of_the_wrong_form_gives_one_short_error(self):
        slips = [
            ("void drift(", "void Drift(", "the problem needs a public member  template <class S> void dynamics"),
            ("Out<S> dx) const", "Out<S> dx)", "dynamics, drift or step must be const"),
            ("struct MyPlugin", "class MyPlugin", "the problem needs a public member:  Setup setup()"),
            ("input_gain", "gain", "void input_gain("),
            (DRIFT, "void drift(double /*t*/, In<Lanes> x, Out<Lanes> dx) const", "Write each as a template"),
            ("In<S> x, Out<S> dx", "In<S> x, In<S> /*u*/, Out<S> dx", "Check the spelling and the arguments"),
            ("void drift(double /*t*/, In<S> x,", "void dynamics(double /*t*/, In<S> x, In<S>,", "Remove input_gain"),
            ("void drift(double", "void drift(int", "takes the time as a whole number"),
            ("running_cost(double /*t*/, ", "running_cost(", "S running_cost(double t"),
            ("control_weight(double /*t*/)", "control_weight()", "double control_weight(double t)"),
            ("terminal_cost(In", "terminal_cost(double, In", "S terminal_cost(In<S> x) const"),
            ("Options& options", "Options options", "void options(Options& options)"),
        ]
        # One file holds them all, since the headers take most of the time.
        parts = [changed(BODY.partition("BELLMAN_PROBLEM")[0], old, new) for old, new, _ in slips]
        (self.folder / "all.cpp").write_text(INCLUDE + "".join(
            f"\nnamespace slip{n} {{ {part} CheckedProblem<MyPlugin> problem; }}" for n, part in enumerate(parts)))
        output = self.call("g++", "-std=c++20", "-fsyntax-only", f"-I{ROOT}/core/include", "-I/usr/include/eigen3",
                           "-DEIGEN_MAX_ALIGN_BYTES=64", "-DEIGEN_MAX_STATIC_ALIGN_BYTES=16", "all.cpp",
                           status=1).stderr
        errors = [line for line in output.splitlines() if " error: " in line]
        self.assertEqual(len(errors), len(slips), output)
        for error, (_, _, message) in zip(errors, slips):
            self.assertIn(message, error)

    def test_check_names_what_the_compiler_lets_through_and_shortens_what_it_does_not(self):
        self.bellman("new", "problem", "mine")
        source = self.folder / "mine/mine.cpp"
        sound = source.read_text()

        def complaint(text):
            source.write_text(text)
            return self.bellman("check", "mine/mine.toml", status=2).stderr

        message = complaint(changed(sound, "sin(x[0])", "std::sin(x[0])"))
        self.assertRegex(message, r"mine.cpp:\d+:\d+: error(.|\n)*without std::")
        self.assertLess(len(message.splitlines()), 10)

        # Each value of an option brings out one slip, so that one build shows them all.
        slips = changed(sound, "S terminal_cost(", "S terminalCost(")
        slips = changed(slips, "  double gravity",
                        "  double row[2] = {};\n  std::vector<double> list{1};\n  double gravity")
        slips = changed(slips, "dx[0] = x[1];", """const int n = static_cast<int>(friction);
            dx[0] = x[n == 1 ? 2 : 1] + row[n == 2 ? n : 0] * list[n == 3 ? n : 0];""")
        self.assertRegex(complaint(slips), r"mine.cpp:\d+: nothing calls 'terminalCost'")
        for friction, expected in enumerate(["x[2] is out of range", "index of an array", "index of a vector"], 1):
            done = self.bellman("check", "mine/mine.toml", "--set", f"problem.friction={friction}", status=2)
            self.assertIn(expected, done.stderr)


main()
