"""The Python package, against the command line."""

import _thread
import io
import logging
import os
import sys

import numpy as np
import support
from support import DATA, PACKAGES, ROOT

sys.path.insert(0, PACKAGES)
import bellman  # noqa: E402

SCALAR = {"problem": {"plugin": "linear", "A": np.zeros((1, 1)), "B": [[1]]}, "test": {"a": {"count": np.int64(8)}},
          "controller": {"lqr": "lqr",
                         "tt": {"samples": {"count": 100}, "ansatz": {"degree": 2}, "solver": "open-loop"}}}


class PackageTest(support.SandboxTest):
    def test_a_dict_runs_and_its_controller_matches_the_closed_form(self):
        run = bellman.run(SCALAR, self.folder / "out")
        self.assertEqual(run.summary, self.summary("out"))
        controller = run.controller("tt")
        answer = controller.evaluate([0.5], time=0.25)
        self.assertAlmostEqual(answer.value, 0.25 * np.tanh(0.75), places=4)
        np.testing.assert_allclose(controller.control(0.25, [[0.5], [-1]]), np.tanh(0.75) * np.array([[-0.5], [1]]),
                                   rtol=2e-3)
        loop = controller.simulate([1], paths=True)
        np.testing.assert_allclose(loop.states[:, 0], np.cosh(1 - loop.times) / np.cosh(1), rtol=2e-3)
        self.assertEqual(controller.velocity(0, [1], [3]).tolist(), [3])

    def test_batches_give_the_numbers_of_the_command_line(self):
        file = DATA / "format-2/tt.npz"
        states = np.asfortranarray(np.random.default_rng(1).uniform(-2.5, 2.5, (21, 3)))
        np.save(self.folder / "x.npy", states)

        def printed(*words, columns=None):
            text = self.bellman(*words, file, "--states", "x.npy").stdout
            return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, usecols=columns)

        controller = bellman.load(file)
        answer = controller.evaluate(states, 0.007)
        np.testing.assert_array_equal(np.c_[answer.value, answer.control, answer.gradient, answer.outside],
                                      printed("evaluate", "--time", 0.007, "--region"))
        np.testing.assert_array_equal(controller.simulate(states).cost, printed("simulate", columns=0))
        self.assertEqual(controller.evaluate(np.empty((0, 3))).control.shape, (0, 1))

    def test_a_loop_takes_the_steps_of_a_simulation(self):
        for folder in "constraints", "for-ever":
            for name in "tt", "mpc":
                controller = bellman.load(ROOT / f"tests/released/ecdc441/saved/{folder}/{name}.npz")
                run = controller.simulate([[0.9, 0.1], [-0.5, 0.3]], paths=True)
                loop, other = controller.loop(), controller.loop()
                for k in range(run.controls.shape[1]):
                    np.testing.assert_array_equal(loop.step(run.states[:, k]), run.controls[:, k])
                    other.step(run.states[0, k] / 2)
                self.assertRaisesRegex(bellman.InputError, "same number of states", loop.step, run.states[0, 0])
                if folder == "constraints":
                    self.assertRaisesRegex(bellman.InputError, "reached the horizon", loop.step, run.states[:, 0])
                else:
                    self.assertEqual(loop.step(run.states[:, -1]).shape, (2, 1))

    def test_mistakes_raise_ordinary_exceptions(self):
        controller = bellman.load(DATA / "format-1/tt.npz")
        self.assertRaises(FileNotFoundError, bellman.load, "nowhere.npz")
        self.assertRaisesRegex(ValueError, "not a whole controller", bellman.load, __file__)
        self.assertRaisesRegex(ValueError, "Transpose", controller.evaluate, np.zeros((3, 5)))
        self.assertRaisesRegex(ValueError, "row 0 .* not finite", controller.simulate, [0, np.nan, 0])
        self.assertRaisesRegex(ValueError, "horizon", controller.control, 1, [0, 0, 0])
        self.assertRaises(TypeError, controller.evaluate, [1j, 0, 0])
        self.assertRaisesRegex(bellman.InputError, r"\['dimenson'\].*Did you mean 'dimension'", bellman.run,
                               {"problem": {"plugin": "burgers", "dimenson": 4}})

    def test_an_interrupt_stops_a_run_which_then_resumes(self):
        class Interrupter(logging.Handler):
            def emit(self, record):
                if "tt: step 50/" in record.getMessage():
                    _thread.interrupt_main()

        logger = logging.getLogger("bellman")
        logger.setLevel(logging.DEBUG)
        logger.handlers = [Interrupter()]
        self.assertRaises(KeyboardInterrupt, bellman.run, SCALAR, self.folder)
        with self.assertLogs(logger) as logs:
            bellman.run(SCALAR, self.folder)
        logger.handlers = []
        self.assertIn("resuming from the checkpoint", "".join(logs.output))

    def test_python_exits_while_daemon_threads_are_inside(self):
        code = f"""if True:
            import atexit, sys, threading, time
            atexit.register(lambda: print(len(mpc.evaluate([[0.1, 0.2]]).value)))  # runs after Bellman's own
            import bellman
            mpc = bellman.load("{ROOT}/tests/released/ecdc441/saved/constraints/mpc.npz")
            def repeat(work):
                while True:
                    work()
            for work in (lambda: mpc.control(0, [0.9, 0.1]), lambda: mpc.simulate([[0.9, 0.1]] * 100000),
                         lambda: bellman.run("{ROOT}/experiments/small.toml", "out", fresh=True)):
                threading.Thread(target=repeat, args=[work], daemon=True).start()
            time.sleep(0.5)
            sys.exit(7)"""
        done = self.call(sys.executable, "-B", "-c", code, env={**os.environ, "PYTHONPATH": PACKAGES}, status=7,
                         timeout=60)
        self.assertEqual(done.stdout, "1\n")
        self.assertNotIn("Traceback", done.stderr)

    def test_the_code_in_the_manual_runs(self):
        code = (ROOT / "docs/python.md").read_text().split("```python")[2].split("```")[0]
        (self.folder / "experiments").symlink_to(ROOT / "experiments")
        printed = self.call(sys.executable, "-B", "-c", code, env={**os.environ, "PYTHONPATH": PACKAGES}).stdout
        self.assertIn("(100, 1)\n(100, 301, 4)\n0.000998", printed)

    def test_the_example_closes_the_loop_in_scipy(self):
        printed = self.call(sys.executable, "-B", ROOT / "docs/examples/solve_ivp.py",
                            env={**os.environ, "PYTHONPATH": PACKAGES}).stdout
        self.assertLess(float(printed.split()[-1]), 0.2)


support.main()
