#include <fmt/format.h>
#include <malloc.h>
#include <sched.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <csignal>
#include <cstdio>

#include "base/blas.hpp"
#include "cli/commands.hpp"

namespace bellman {
namespace {

constexpr int kFailure = 1;
constexpr int kBadInput = 2;

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "bellman " BELLMAN_VERSION);
    app_.require_subcommand(1);

    CLI::App& run =
        add_experiment_command("run", "Train the controllers, compare them, and print the table", run_command);
    run.add_option("--out", arguments_.out, "Folder for the results [results/ and the file's name]")->type_name("DIR");
    run.add_flag("--fresh", arguments_.fresh, "Train every controller from the start, whatever the folder holds");
    add_experiment_command("check", "Validate an experiment, and print it with its defaults", check_command)
        .add_flag("--methods", arguments_.methods, "Also run the conformance tests of its methods, which trains them");

    add_benchmark_command();

    add_command("report", "Draw the report again from saved results", report_command)
        .add_option("DIR", arguments_.file, "A folder that run or compare wrote")
        ->required();
    CLI::App& compare = add_command("compare", "Test saved controllers on the same states", compare_command);
    compare.add_option("SOURCES", arguments_.sources, "Run folders and controller files")->required();
    compare.add_option("--states", arguments_.states, "A table of states [the first run's test sets]")
        ->type_name("CSV");
    compare.add_option("--out", arguments_.out, "Folder for the results [results/comparison]")->type_name("DIR");
    add_threads(compare);

    CLI::App& simulate = add_controller_command("simulate", "Run the closed loop from each state", simulate_command);
    simulate.add_option("--seed", arguments_.seed, "Of the problem's noise, if it has any [0]");
    simulate.add_option("--controls", arguments_.controls, "Save the controls, shaped (states, steps, controls)")
        ->type_name("OUT.npy");
    add_controller_command("evaluate", "Print the value, the control and the gradient at each state", evaluate_command)
        .add_option("--time", arguments_.time, "The time [0]");

    add_verify_command();

    CLI::App& to_c = add_command("export", "Write a controller as C99 that needs no library", export_command);
    to_c.add_option("CONTROLLER", arguments_.file, "A controller's .npz file")->required();
    to_c.add_option("--out", arguments_.out, "Folder for the files")->required()->type_name("DIR");
    to_c.add_option("--format", arguments_.format, "The language: c [c]");
    to_c.add_option("--name", arguments_.name, "Of the files, and prefix of the symbols [controller]")
        ->type_name("PREFIX");
    to_c.add_option("--precision", arguments_.precision, "double or single [double]");

    CLI::App& plugins = add_command("plugins", "List the plugins, or one plugin's options", plugins_command);
    plugins.add_option("NAME", arguments_.name, "A plugin");
    plugins.add_flag("--markdown", arguments_.markdown, "Print the reference page");

    CLI::App& create = add_command("new", "Write a working plugin, with its CMake file and an experiment", new_command);
    create
        .add_option("KIND", arguments_.kind,
                    "problem, ansatz, solver, regressor, sampler, controller, optimiser or estimator")
        ->required();
    create.add_option("NAME", arguments_.name, "The plugin's name")->required();
    create.add_option("DIR", arguments_.out, "Folder for the files [NAME, outside the checkout]");
    create.add_flag("--python", arguments_.python, "Write a sampler, a controller or an ansatz in Python");
  }

  int run(int argc, char** argv) {
    try {
      if (argc > 1 && argv[1][0] != '-') require_command(argv[1]);
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : kBadInput;
    }
    return command_(arguments_);
  }

 private:
  using Command = int (*)(const Arguments&);

  void require_command(const std::string& word) const {
    if (std::ranges::count(names_, word) > 0) return;
    throw InputError(fmt::format("there is no command '{}'.{}", word, suggest(word, names_)));
  }

  CLI::App& add_command(const std::string& name, const std::string& help, Command command) {
    names_.push_back(name);
    CLI::App& app = *app_.add_subcommand(name, help)->callback([this, command] { command_ = command; });
    add_list(app, "--plugins", "DIR", arguments_.plugin_folders, "Also look for plugins here");
    return app;
  }

  CLI::App& add_experiment_command(const std::string& name, const std::string& help, Command command) {
    CLI::App& app = add_command(name, help, command);
    app.add_option("FILE", arguments_.file, "The experiment file")->required();
    add_list(app, "--set", "KEY=VALUE", arguments_.overrides, "Override a key, as in controller.tt.ansatz.rank=5");
    add_list(app, "--only", "NAME", arguments_.only, "Keep only this controller and those that it builds on");
    add_threads(app);
    return app;
  }

  CLI::App& add_controller_command(const std::string& name, const std::string& help, Command command) {
    CLI::App& app = add_command(name, help, command);
    app.add_option("CONTROLLER", arguments_.file, "A controller's .npz file")->required();
    app.add_option("--states", arguments_.states, "A table with one state per row")->required()->type_name("CSV");
    app.add_flag("--region", arguments_.region, "Add a column that marks states outside the trained region");
    add_threads(app);
    return app;
  }

  void add_benchmark_command() {
    CLI::App& app = add_command("benchmark", "Run the same controllers on several problems, for a paper's table",
                                benchmark_command);
    app.add_option("FILES", arguments_.sources, "An experiment file for each problem")->required();
    app.add_option("--controllers", arguments_.controllers,
                   "A file with [controller] tables [those of each problem's file]")
        ->type_name("FILE");
    app.add_option("--seeds", arguments_.seeds, "How often each controller trains, from another seed [1]")
        ->check(CLI::Range(1, 1000));
    app.add_option("--out", arguments_.out, "Folder for the results [results/benchmark]")->type_name("DIR");
    app.add_flag("--fresh", arguments_.fresh, "Train and test everything again, whatever the folder holds");
    add_list(app, "--set", "KEY=VALUE", arguments_.overrides, "Override a key in every problem's file");
    add_threads(app);
  }

  void add_verify_command() {
    VerifySettings& settings = arguments_.verify;
    CLI::App& app = add_command("verify", "Bound how often a controller fails, and search for where", verify_command);
    app.add_option("CONTROLLER", arguments_.file, "A controller's .npz file")->required();
    app.add_option("--out", arguments_.out, "Folder for the results [results/verification]")->type_name("DIR");
    app.add_option("--count", settings.count, "Number of random states [3000]");
    app.add_option("--seed", settings.seed, "Of the states and the noise [one from the file's content]");
    app.add_option("--max-gap", settings.max_gap,
                   "Also fail a run that costs this share more than the optimum, as in 0.05");
    app.add_option("--offset", settings.offset,
                   "Pass a loop that rests this near the steady state, as a share of the domain's radius [0]");
    add_list(app, "--plant", "KEY=VALUE", settings.plant, "Give the plant another parameter or option than the model");
    app.add_option("--measurement-noise", settings.measurement_noise, "Standard deviations: one, or one for each state")
        ->delimiter(',')
        ->allow_extra_args(false);
    app.add_option("--delay", settings.delay, "The time until a control acts, a multiple of the time step");
    add_list(app, "--set", "KEY=VALUE", settings.overrides, "Override a key of the test table, as in scale=0.8");
    add_threads(app);
  }

  static void add_list(CLI::App& app, const std::string& flag, const std::string& type,
                       std::vector<std::string>& values, const std::string& help) {
    app.add_option(flag, values, help + "; may be repeated")->type_name(type)->allow_extra_args(false);
  }

  void add_threads(CLI::App& app) {
    app.add_option("--threads", arguments_.threads, "Number of threads [all cores]")->check(CLI::Range(1, 1024));
  }

  CLI::App app_{"Bellman: a workbench for optimal feedback control", "bellman"};
  Arguments arguments_;
  std::vector<std::string> names_;
  Command command_ = nullptr;
};

// When it is loaded, OpenBLAS starts a thread with 128 MB for each core, which Bellman never uses, and which hangs
// under `ulimit -v`. So until main, the process sees one core.
cpu_set_t own_cores;
bool are_cores_hidden = false;

void hide_cores(int /*argc*/, char** /*argv*/, char** /*environment*/) {
  if (sched_getaffinity(0, sizeof own_cores, &own_cores) != 0) return;
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  are_cores_hidden = sched_setaffinity(0, sizeof one, &one) == 0;
}
[[gnu::used, gnu::section(".preinit_array")]] void (*before_any_library)(int, char**, char**) = hide_cores;

int fail(const char* message, int status) {
  std::fflush(stdout);
  std::fputs(message, stderr);
  std::fputc('\n', stderr);
  return status;
}

}  // namespace
}  // namespace bellman

int main(int argc, char** argv) {
  if (bellman::are_cores_hidden) sched_setaffinity(0, sizeof bellman::own_cores, &bellman::own_cores);
  const bellman::OneBlasThread one_thread;
  // A sweep frees and takes megabyte matrices many times a second. Handing them back to the kernel costs page faults.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
  std::signal(SIGXFSZ, SIG_IGN);  // so that a limit on file sizes is an error like a full disk
  try {
    const int status = bellman::CommandLine().run(argc, argv);
    if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return status;
    return bellman::fail("cannot write to standard output.", bellman::kFailure);
  } catch (const bellman::InputError& error) {
    return bellman::fail(error.what(), bellman::kBadInput);
  } catch (const std::bad_alloc&) {
    return bellman::fail("the memory ran out. Raise its limit, or lower the number of samples or states.",
                         bellman::kFailure);
  } catch (const std::exception& error) {
    return bellman::fail(error.what(), bellman::kFailure);
  } catch (...) {
    return bellman::fail("a plugin threw something that is not a std::exception.", bellman::kFailure);
  }
}
