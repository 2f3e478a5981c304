"""The tables of speed, of exported code, and of the examples in Python."""

import re
import sys

from runs import BUILD, ONE_STATE, OUT, PROGRAM, ROOT, Rows, Run, output_of, percent, rows_in

CORTEX = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-Os",
          "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-DCOUNTER=instructions"]
EMULATOR = ["qemu-system-arm", "-machine", "mps2-an386", "-display", "none", "-serial", "none", "-monitor", "none",
            "-nic", "none", "-semihosting", "-icount", "shift=3", "-kernel"]
EXAMPLES = ROOT / "docs/examples"


def speed() -> Rows:
    lines = output_of(ROOT / "tests/benchmark").partition("Ratios of medians")[2].splitlines()[1:]
    return [["what", "figure"], *(line.split(maxsplit=1)[::-1] for line in lines if "skipped" not in line)]


def peer(name: str) -> Rows:
    rows = rows_in(output_of(ROOT / "tests/benchmark", "--peers", name))
    if not rows:
        raise RuntimeError(f"{name} was skipped")
    return rows


def crocoddyl() -> Rows:
    return peer("crocoddyl")


def fatrop() -> Rows:
    return peer("fatrop")


def do_mpc() -> Rows:
    return peer("do_mpc")


def exported() -> Rows:
    rows = [["problem", "controller", "code size", "RAM", "stack", "closed-loop cost against Bellman's",
             "instructions of a call: mean", "most"]]
    chosen = {"heat": "tt", "quadrotor-12": "paths", "planar-quadrotor": "mpc", "four-tank": "mpc",
              "plants/tanks": "mpc", "brake": "paths", "heat-pump": "paths"}
    for name, controller in chosen.items():
        laws = "lqr = 'lqr', paths = 'paths', mpc = 'mpc'" if controller == "mpc" else "paths = 'paths'"
        run = Run(name, ONE_STATE, only=controller) if name == "heat" else \
            Run(name if "/" in name else f"gallery/{name}", ONE_STATE, f"controller={{ {laws} }}")
        said = output_of(PROGRAM, "export", f"controllers/{controller}.npz", "--out", "c", "--precision", "single",
                         folder=run.folder)
        output_of(*CORTEX, EXAMPLES / "cortex_m4.c", "c/controller.c", "c/controller_check.c", "-lm", "-o", "check.elf",
                  folder=run.folder)
        found = dict(line.split() for line in output_of(*EMULATOR, "check.elf", folder=run.folder).splitlines())
        sizes = [re.findall(key + r": (?:at most )?(\S+ kB|none)", said)[0] for key in ("code size", "RAM", "stack")]
        rows.append([f"`{name}`", f"`{controller}`", *sizes, percent(float(found["cost"])),
                     *(f"{float(f'{int(found[key]):.2g}'):,.0f}" for key in ("mean_count", "longest_count"))])
    return rows


def python() -> Rows:
    """It needs a Python with the package and all of environment.yml."""
    def printed(name: str, *words: object) -> str:
        return output_of(sys.executable, EXAMPLES / name, *words, folder=OUT)

    pendulum, arm, planner = printed("pendulum.py"), printed("arm.py"), printed("casadi_mpc.py")
    rows = [["example", "figure", ""], ["`pendulum.py`", *pendulum.splitlines()[-1].split(": ")]]
    for name in "paths", "mpc":
        gap, training = re.findall(rf"^{name} +\S+ +\S+ +(\S+ %) .* (\S+ s) ", arm, re.M)[0]
        rows.append(["`arm.py`", f"mean gap of `{name}`", gap + (f", after {training}" if name == "paths" else "")])
    rows += [["`casadi_mpc.py`", *line.split(": ")] for line in planner.splitlines()]
    file = Run("gallery/maglev", ONE_STATE, only="paths").folder / "controllers/paths.npz"
    cmake = ["env", "-i", "PATH=/usr/bin:/bin", "cmake"]  # with the toolchain of the build, and not the environment's
    output_of(*cmake, "--install", BUILD, "--prefix", OUT / "prefix")
    output_of(*cmake, "-S", EXAMPLES, "-B", OUT / "examples", f"-DCMAKE_PREFIX_PATH={OUT / 'prefix'}",
              "-DCMAKE_BUILD_TYPE=Release")
    output_of(*cmake, "--build", OUT / "examples", "--target", "call_time")
    calls = {"py": printed("call_time.py", file), "cpp": output_of(OUT / "examples/call_time", file)}
    return rows + [[f"`call_time.{kind}`", "one call of `paths` on `maglev`", f"{text.split()[0]} µs"]
                   for kind, text in calls.items()]
