"""Exports of every kind on an emulated Cortex-M4F, and what an exported mpc does with bad input."""

import ctypes
import re
import sys

import numpy as np
from lasting import LastingTest
from support import DATA, PACKAGES, ROOT, main

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
CORTEX = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-Os"]
EMULATOR = ["qemu-system-arm", "-machine", "mps2-an386", "-display", "none", "-serial", "none", "-monitor", "none",
            "-nic", "none", "-semihosting", "-icount", "shift=3", "-kernel"]
CART = 'plugin = "formula"\nstates = ["x", "v"]\ncontrols = "u"\nbounds = [-1.1, 0.7]\n'
KINDS = {
    "constraints": CART + """dynamics = { x = "v", v = "u - 0.3*sin(x)" }
        running_cost = "x^2 + 0.1*u^2"
        constraints = ["v^2 <= 0.25"]
        terminal_constraints = ["v == 0"]
        domain = [[-1, 1], [-0.4, 0.4]]
        horizon = 3""",
    "for_ever": CART + """dynamics = { x = "v", v = "u - v - x^3" }
        running_cost = "(x - 0.3)^2 + v^2 + u^2"
        discount_rate = 0.2
        horizon = inf""",
    "run_time": CART + """update = { x = "x + 0.2*v", v = "0.9*v + 0.2*u/mass" }
        tunable = { mass = [0.5, 2] }
        running_cost = "(x - 0.02*t)^2 + 0.1*u^2 + (u - previous(u))^2"
        constraints = ["u - previous(u) <= 0.3"]
        steps = 20""",
}


class HardwareTest(LastingTest):
    def export(self, file, name, precision="single"):
        self.bellman("export", file, "--out", "c", "--name", name, "--precision", precision)
        return (self.folder / f"c/{name}.h").read_text()

    def assert_runs_on_the_board(self, file, name, tolerance):
        header = self.export(file, name)
        self.call(*CORTEX, *STRICT, "-Wdouble-promotion", "-c", f"c/{name}.c", "-o", "law.o")
        self.call("clang", *STRICT, "-fsyntax-only", *self.folder.glob(f"c/{name}*.c"))
        self.assertNotRegex(self.call("arm-none-eabi-nm", "-u", "law.o").stdout, r"__aeabi_(d|\w+2d)|alloc")
        code, data, zeroed = map(int, self.call("arm-none-eabi-size", "law.o").stdout.split()[6:9])
        stated = {key: 1000 * float(re.search(key + r"(: at most|:) (\S+) kB", header)[2])
                  for key in ("code size", "stack")}
        self.assertEqual((data, zeroed), (0, 0))
        self.assertAlmostEqual(stated["code size"], code + 50, delta=50)
        self.call(*CORTEX, "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-DCOUNTER=instructions",
                  ROOT / "docs/examples/cortex_m4.c", "law.o", f"c/{name}_check.c", "-lm", "-o", "check.elf")
        ran = self.call(*EMULATOR, "check.elf", timeout=300)
        found = {key: float(number) for key, number in re.findall(r"^(\w+) (\S+)$", ran.stdout + ran.stderr, re.M)}
        self.assertLess(found["cost"], tolerance, name)
        self.assertGreater(found["mean_count"], 50)
        # The functions of the C library come on top.
        self.assertLess(found["stack_bytes"], stated["stack"] + 200)
        # The header rounds up to 0.1 kB, and also covers the calls for the value, which the loop does not make.
        self.assertLessEqual(stated["stack"], max(4 * found["stack_bytes"], 200))

    def test_paths_and_mpc_of_every_kind_of_problem(self):
        for kind, problem in KINDS.items():
            with self.subTest(kind):
                self.train(problem, ["lqr", "paths", "mpc"], head="time.step = 0.1" if "horizon" in problem else "")
                self.assert_runs_on_the_board("out/controllers/paths.npz", f"{kind}_paths", 1e-4)
                self.assert_runs_on_the_board("out/controllers/mpc.npz", f"{kind}_mpc", 5e-4)

    def test_mpc_on_the_stiff_integrator(self):
        self.train(CART + """dynamics = { x = "v", v = "300*(u - v) - 0.3*sin(x)" }
            running_cost = "x^2 + 0.1*u^2"
            horizon = 2""", ["lqr", "mpc"], head='time = { step = 0.1, integrator = "rosenbrock" }')
        self.assert_runs_on_the_board("out/controllers/mpc.npz", "stiff", 5e-4)

    def test_the_manuals_plant_from_its_measurements(self):
        page = (ROOT / "docs/plants.md").read_text()
        self.bellman("run", ROOT / "experiments/plants/tanks.toml", "--out", "results/tanks", "--set",
                     "test.a.count = 8", "--set", "controller = { lqr = 'lqr', mpc = 'mpc' }")
        printed = self.call(sys.executable, "-B", "-c", re.search(r"```python\n(.*?)```", page, re.S)[1],
                            env={"PYTHONPATH": PACKAGES}).stdout
        np.testing.assert_allclose(np.array(re.findall(r"[\d.]+", printed)[:2], float), [0.6, 0.65], atol=1e-4)
        self.assert_runs_on_the_board("results/tanks/controllers/mpc.npz", "tanks", 5e-4)
        self.assertLess((self.folder / "law.o").stat().st_size, 128_000)
        (self.folder / "loop.c").write_text(re.search(r"```c\n(.*?)```", page, re.S)[1])
        self.call(*CORTEX, *STRICT, "-Ic", "-c", "loop.c")

    def test_lqr_the_recursion_and_an_mpc_that_ends_on_its_value(self):
        for name in "format-1/lqr", "format-2/tt", "format-2/mpc":
            self.assert_runs_on_the_board(DATA / f"{name}.npz", name.split("/")[1], 5e-4)

    def test_mpc_keeps_its_bounds_whatever_it_is_given_and_recovers(self):
        self.train(KINDS["constraints"], ["lqr", "mpc"], head="time.step = 0.1")
        header = self.export("out/controllers/mpc.npz", "mpc", "double")
        status = {name: int(number) for name, number in re.findall(r"#define MPC_(\w+) (\d)\b", header)}
        self.call("gcc", *STRICT, "-O1", "-shared", "-fPIC", "c/mpc.c", "-lm", "-o", "mpc.so")
        self.call("gcc", "-DMPC_MAX_ITERATIONS=1", "-shared", "-fPIC", "c/mpc.c", "-lm", "-o", "hasty.so")
        memory = np.full(int(re.search(r"numbers\[(\d+)\]", header)[1]) + 4, np.nan)
        u = np.zeros(1)

        def control(t, *x, library="mpc.so"):
            result = ctypes.CDLL(str(self.folder / library)).mpc_control(
                memory.ctypes, ctypes.c_double(t), np.array(x, float).ctypes, u.ctypes)
            self.assertTrue(-1.1 <= u[0] <= 0.7, (t, x, u))
            return result

        ctypes.CDLL(str(self.folder / "mpc.so")).mpc_reset(memory.ctypes)
        self.assertNotEqual(control(0, 0.9, -0.3, library="hasty.so"), status["OK"])
        expected = self.ask("evaluate", "mpc", np.array([[0.1, -0.1]]))["u1"]
        for t, x, wanted in [(0.1, (np.nan, 0), "BAD_INPUT"), (np.nan, (0, 0), "BAD_INPUT"),
                             (0.2, (0, 3), "INFEASIBLE"), (0.3, (1e200, 0), "FAILED"),
                             (-5, (0, 0), "OK"), (np.inf, (0, 0), "OK")]:
            self.assertEqual(control(t, *x), status[wanted], (t, x))
            self.assertEqual(control(0, 0.1, -0.1), status["OK"], (t, x))
            np.testing.assert_allclose(u, expected, atol=2e-3)

    def test_the_check_notices_a_closed_loop_that_costs_more(self):
        self.export(DATA / "format-3/mpc.npz", "mpc")
        code = self.folder / "c/mpc.c"
        for status in 0, 1:
            self.call("gcc", *STRICT, code, "c/mpc_check.c", "-lm", "-o", "check")
            self.call("./check", status=status)
            code.write_text(code.read_text().replace("u[j] = w[STATES + j];", "u[j] = w[STATES + j] / 2;"))

    def test_cmake_builds_the_manuals_loop_and_leaves_a_project_alone(self):
        self.export(DATA / "format-3/mpc.npz", "crane")
        self.export(DATA / "format-3/paths.npz", "other")
        loop = re.search(r"```c\n(#include \"crane.h\".*?)```", (ROOT / "docs/deploying.md").read_text(), re.S)[1]
        (self.folder / "loop.c").write_text(loop)
        (self.folder / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.13)\nproject(Mine C)\nadd_subdirectory(c)\nadd_library(mine loop.c)\n"
            "target_link_libraries(mine PRIVATE crane)\ntarget_compile_options(mine PRIVATE -Wall -Werror)\n")
        self.bellman("export", DATA / "format-3/lqr.npz", "--out", ".")
        self.assertIn("Mine", (self.folder / "CMakeLists.txt").read_text())
        for source in ".", "c":
            self.call("cmake", "--fresh", "-S", source, "-B", "build", "-G", "Ninja")
            self.call("cmake", "--build", "build")
        self.assertIn("0 tests failed out of 2", self.call("ctest", "--test-dir", "build").stdout)

    def test_every_accepted_name_builds_with_cmake(self):
        names = ["test", "all", "debug", "PRIVATE", "COMMAND", "Makefile", "features", "self_check", "m"]
        for name in names:
            self.bellman("export", DATA / "format-3/lqr.npz", "--out", "c", "--name", name)
        for name in "self", "all_example":
            said = self.bellman("export", DATA / "format-3/lqr.npz", "--out", "c", "--name", name, status=2).stderr
            self.assertIn("would share the file", said)
        self.call("cmake", "-S", "c", "-B", "alone", "-G", "Unix Makefiles")
        self.call("cmake", "--build", "alone")
        self.assertIn(f"0 tests failed out of {len(names)}", self.call("ctest", "--test-dir", "alone").stdout)

        (self.folder / "main.c").write_text('#include <stdio.h>\n#include "test.h"\n'
                                            "int main(void) { return test_value == 0; }\n")
        for library, ending in ("test", ""), ("test-controller", "enable_testing()"):
            (self.folder / "CMakeLists.txt").write_text(
                "cmake_minimum_required(VERSION 3.13)\nproject(Mine C)\nadd_subdirectory(c)\n"
                f"add_executable(mine main.c)\ntarget_link_libraries(mine PRIVATE {library})\n{ending}\n")
            self.call("cmake", "-S", ".", "-B", "build", "-G", "Ninja")
            self.call("cmake", "--build", "build", "--target", "mine")


if __name__ == "__main__":
    main()
