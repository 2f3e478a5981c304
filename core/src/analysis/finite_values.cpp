#include <fmt/format.h>

#include <bit>
#include <cmath>

#include "analysis/checks.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/defined_control.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

/// A NaN that no arithmetic makes. It survives in an output that is left alone, or only added to.
constexpr std::uint64_t kUnwritten = 0x7ff8'0000'dead'beef;

bool is_unwritten(const Lanes& value) { return std::bit_cast<std::uint64_t>(value[0]) == kUnwritten; }

/// Looks at one block of states at one time.
class ValueProbe {
 public:
  ValueProbe(const Model& model, double t, ConstBlock x, ConstBlock u)
      : model_(model), t_(t), x_(x), u_(scratch_.take(u.size())) {
    u_.assign(u);
    discrete::keep_defined(model, t, x, u_);
  }

  void check(const Flow* step) {
    const std::vector<std::string>& states = model_.setup().states;
    const Block rates = unwritten(x_.size());
    if (step != nullptr) step->step(t_, x_, u_, rates, scratch_.take(step->record_size()));
    if (step == nullptr) model_.dynamics().velocity(t_, x_, u_, rates);
    for (int i = 0; i < x_.size(); ++i) {
      if (is_unwritten(rates[i])) {
        throw OptionError(
            "plugin", fmt::format("the dynamics never assign entry {} ({}). Write every entry with =, even a zero.", i,
                                  states[i]));
      }
      require_finite(rates[i], model_.setup().is_discrete() ? "update" : "dynamics",
                     step != nullptr || model_.setup().is_discrete() ? "the next value of {}" : "the rate of {}",
                     states[i]);
    }
    require_finite(model_.cost().full_running_cost(t_, x_, u_, 0, {}, {}), "running_cost", "the running cost");
    require_finite(model_.cost().terminal_cost(x_, 0, {}), "terminal_cost", "the terminal cost");

    const Block noise = scratch_.zeros(x_.size());
    if (model_.noises() > 0)
      model_.noise().add_noise(t_, x_, broadcast(Vector::Ones(model_.noises()), scratch_), noise);
    for (int i = 0; i < x_.size(); ++i) require_finite(noise[i], "diffusion", "the diffusion of {}", states[i]);

    const Block values = unwritten(model_.constraints());
    if (!values.empty()) model_.constraint_set().constraint_values(t_, x_, u_, values);
    for (int c = 0; c < values.size(); ++c) {
      if (is_unwritten(values[c])) {
        throw OptionError(
            "plugin", fmt::format("the constraint '{}' is never assigned. Write an entry for every name in the Setup.",
                                  model_.constraint_name(c)));
      }
      require_finite(values[c], "constraints", "the constraint '{}'", model_.constraint_name(c));
    }
    if (!model_.reference(t_).allFinite())
      throw OptionError("reference", fmt::format("the reference is not finite at t = {:g}. Correct its formula.", t_));
  }

 private:
  Block unwritten(int size) {
    const Block block = scratch_.take(size);
    block.fill(std::bit_cast<double>(kUnwritten));
    return block;
  }

  void require_finite(const Lanes& values, const char* option, const char* what, const std::string& name = "") const {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (std::isfinite(values[lane])) continue;
      const Vector x = lane_of(x_, lane);
      const Vector u = lane_of(u_, lane);
      const std::string message = fmt::format(
          "{} is {} inside the domain, at t = {:g}, {} and {}. Shrink the domain or the bounds, or guard the formula "
          "with max or select.",
          fmt::format(fmt::runtime(what), name), std::isnan(values[lane]) ? "not finite (nan)" : "not finite (inf)", t_,
          named_values(model_.setup().states, x, 4), named_values(model_.setup().controls, u, 4));
      model_.definition().blame_formula(t_, x, u, message);
      throw OptionError(option, message);
    }
  }

  Scratch scratch_;
  const Model& model_;
  double t_;
  ConstBlock x_;
  Block u_;
};

}  // namespace

void require_finite_values(const Model& model, const Flow* step) {
  const int blocks = std::clamp((1 << 19) / model.states(), 2, 32);
  const Batch states = domain_states(model, blocks * kLanes);
  const Batch controls = controls_near(model, model.steady().control, 0.05, kLanes);
  for (int b = 0; b < blocks; ++b)
    ValueProbe(model, model.setup().time_at(b / (blocks - 1.0)), states.block(b), controls.block(0)).check(step);
}

std::string named_values(const std::vector<std::string>& names, const Vector& values, int digits) {
  constexpr int kMostListed = 40;
  if (values.size() > kMostListed && values.isZero(0)) return "all 0";
  std::string text;
  for (int i = 0; i < std::min<int>(kMostListed, values.size()); ++i)
    text += fmt::format("{}{} = {:.{}g}", i > 0 ? ", " : "", names[i], values[i], digits);
  return values.size() > kMostListed ? text + ", ..." : text;
}

}  // namespace bellman
