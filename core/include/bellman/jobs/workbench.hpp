#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bellman/base/archive.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/base/tree.hpp"
#include "bellman/model/problem.hpp"

/// Bellman as a library. Bad input throws an InputError, and any other failure a std::runtime_error.
namespace bellman {

struct Resources {
  int threads = 0;  ///< 0 takes every core.
  std::vector<std::filesystem::path> plugin_folders{};
  std::shared_ptr<Progress> progress = std::make_shared<Progress>();  ///< Silent by default.
  /// If set, the thread that began the work calls it some twenty times a second. It throws Interrupted to stop.
  std::function<void()> check_for_stop{};
};

struct RunSettings {
  std::filesystem::path out{};           ///< Empty takes results/ and the name of the file.
  std::vector<std::string> overrides{};  ///< Each as for --set.
  std::vector<std::string> only{};
  bool fresh = false;
  Resources resources{};
};

/// Does what `bellman run` does, and returns the summary. A controller that fails is marked there, and throws nothing.
Tree run(const std::filesystem::path& file, const RunSettings& settings = {});

/// The same for an experiment in memory, whose paths are relative to the working directory.
Tree run_tree(const Tree& experiment, const RunSettings& settings = {});

struct VerifySettings {
  std::filesystem::path out{};         ///< Empty takes results/verification.
  int count = 3000;                    ///< Of random states.
  std::optional<std::int64_t> seed{};  ///< None takes one from the file, so that each controller meets fresh states.
  std::optional<double> max_gap{};     ///< A run fails if it costs this share more than the optimum.
  std::vector<std::string> plant{};    ///< KEY=VALUE for each option or parameter in which the plant differs.
  std::vector<double> measurement_noise{};  ///< Standard deviations: one for all states, or one each.
  double delay = 0;
  std::vector<std::string> overrides{};  ///< KEY=VALUE for the test table that draws the states.
  Resources resources{};
  double offset = 0;  ///< How far from the steady state a loop may come to rest and pass, in radii of the domain.
};

/// Does what `bellman verify` does, and returns the content of verification.json.
Tree verify(const std::filesystem::path& controller, const VerifySettings& settings = {});

struct ComparisonSettings {
  std::filesystem::path out{};     ///< Empty takes results/comparison.
  std::filesystem::path states{};  ///< A table of them. Empty takes the test sets of the first run folder.
  Tree others = Tree::table();     ///< Further controllers, as under [controller] in an experiment.
  Resources resources{};
};

/// Does what `bellman compare` does for these run folders and controller files, and returns the summary.
Tree compare_controllers(const std::vector<std::string>& sources, const ComparisonSettings& settings = {});

/// A saved controller. Threads may share it. Batches have a row for each state.
class Feedback {
  struct Saved;

 public:
  using Rows = Eigen::Ref<const RowMatrix>;

  explicit Feedback(const std::filesystem::path& file, const Resources& resources = {});

  const std::string& name() const;
  /// Names, horizon, domain and bounds. The states end with any tunable parameters and then any previous controls.
  const Setup& setup() const;
  double horizon() const;  ///< May be infinite. The Setup then has the window over which paths are kept.
  double step() const;     ///< Of the integrator.
  /// How long a control is held. In discrete time, where the step is 1, only if the problem says.
  std::optional<double> sampling_time() const;

  /// Where a solve did not converge, the numbers are NaN.
  struct Evaluation {
    Vector value;
    RowMatrix gradient;
    RowMatrix control;
    std::vector<bool> outside;  ///< The trained region.
    Vector time_left{};         ///< NaN unless the final time is free.
  };
  Evaluation evaluate(double t, const Rows& states) const;

  /// The controls alone. Among several optima, `mpc` keeps its plans while the calls follow a closed loop step by step.
  RowMatrix controls(double t, const Rows& states) const;
  /// The same for one state, on the calling thread. A learned law allocates nothing here.
  void control(double t, std::span<const double> state, std::span<double> u) const;
  Vector control(double t, const Vector& state) const {
    Vector u(setup().controls.size());
    control(t, {state.data(), static_cast<std::size_t>(state.size())}, {u.data(), static_cast<std::size_t>(u.size())});
    return u;
  }
  /// Whether it has learned its law, and so solves nothing when it is called.
  bool is_explicit() const;

  /// The law alone in the loop with several plants, whose whole states it is told. It has no estimator and no delay.
  class Loop {
   public:
    /// The controls to hold for the next step.
    RowMatrix step(const Rows& states);

   private:
    friend class Feedback;
    struct State;
    explicit Loop(std::shared_ptr<State> state) : state_(std::move(state)) {}
    std::shared_ptr<State> state_;
  };
  Loop loop(double t = 0) const;

  /// The controller with its estimator, in the loop with a plant. It keeps the time, the estimate, the previous and the
  /// delayed controls, and any plan. It takes the steps that `simulate` takes.
  class PlantLoop {
   public:
    /// By name: one number for a tunable parameter, and for a forecast its values from now on, one for each step.
    using Named = std::map<std::string, std::vector<double>>;

    /// The controls to send now. What is named stays in force until it is named again.
    /// @param y  the outputs, with NaN for any that is missing.
    /// @throws NumericalError if it finds no finite control.
    Vector step(const Vector& y, const Named& named = {});

    double time() const;       ///< Of the next step.
    Vector estimate() const;   ///< Of the own states, at the latest step.
    double time_left() const;  ///< From the start of that step to the end of the run.
    bool is_finished() const;

   private:
    friend class Feedback;
    struct State;
    explicit PlantLoop(std::shared_ptr<State> state) : state_(std::move(state)) {}
    std::shared_ptr<State> state_;
  };
  /// @param previous  the controls before the first step. Empty takes the steady ones, or the choice nearest to 0.
  PlantLoop start(const Vector& previous = {}) const;
  /// Of what `PlantLoop::step` takes: the outputs, or else the own states.
  std::vector<std::string> output_names() const;

  /// f(t, x, u), of the model that it was made for. In discrete time, the next state.
  RowMatrix velocity(double t, const Rows& states, const Rows& controls) const;

  struct Simulation {
    Vector cost;
    Vector predicted;
    std::vector<std::string> status;
    Vector left_region_at;  ///< A time, or NaN.
    Array states{};         ///< (states, steps + 1, dimension), if paths are kept.
    Array controls{};       ///< (states, steps, controls), likewise.
    Vector excess{};        ///< The largest violation of a constraint, in standard deviations of its formula.
    Vector duration{};      ///< NaN unless the final time is free.
  };
  /// The closed loop from t = 0. The columns of the previous controls may be absent.
  /// @param seed  of the problem's noise, if it has any.
  Simulation simulate(const Rows& states, bool keep_paths = false, std::uint64_t seed = 0) const;

 private:
  std::shared_ptr<const Saved> saved_;
};

}  // namespace bellman
