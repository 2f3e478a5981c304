#include "finishing.hpp"

#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/c/stage.hpp"
#include "bellman/methods/near_rest.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/methods/wrapped.hpp"
#include "bellman/model/traits.hpp"
#include "looking_ahead.hpp"

namespace bellman {
namespace {

constexpr int kMostPlanned = 16;  // states and controls, for which plans are cheap

/// The same law, with more to say and to save.
class Annotated final : public discrete::LawAround {
 public:
  /// @param plain  the law without its steps ahead, or null if it takes none.
  /// @param saved  takes the place of its own arrays.
  Annotated(AnyLaw inner, AnyLaw plain, Tree record, Archive saved)
      : LawAround(std::move(inner)), plain_(std::move(plain)), record_(std::move(record)), saved_(std::move(saved)) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    return inner().evaluate(t, x, gradient, u);
  }
  void control_at(double t, ConstBlock x, Block u) const override { inner().control_at(t, x, u); }
  Mask is_outside(double t, ConstBlock x) const override { return inner().is_outside(t, x); }
  AnyLaw unpolished() const override { return plain_; }
  std::string write_c(CSource& source, const Slopes& needed) const override { return inner().write_c(source, needed); }
  Tree training_record() const override { return record_; }
  void save(Archive& archive) const override { archive = saved_; }

 private:
  AnyLaw plain_;
  Tree record_;
  Archive saved_;
};

/// Among constraints, a law's search for its control has no form in C, so LQR starts the plans.
bool starts_from_regulator(const System& system) { return system.constraints() > 0; }

AnyLaw planning(const LawAndValue& base, const AnyLaw& regulator, int steps, const Context& context) {
  const AnyLaw law = ahead::planning(context, base.law, base.value,
                                     starts_from_regulator(*context.system) ? regulator : base.law, steps);
  if (!context.system->is_infinite() || base.law == regulator) return law;
  // A plan on a fitted value misses the steady state too, so LQR takes over where it does for the plain law.
  Archive radii;
  base.law->save(radii);
  return discrete::load_lqr_near_rest(context.system, law, radii);
}

/// Steps ahead need the equations in C, which the plain law does not.
bool would_still_export(const System& system) {
  try {
    CSource source(system, false);
    const discrete::StageInC stage(source);
    return true;
  } catch (const InputError&) {
    return false;
  }
}

struct Rung {
  int plain;  ///< The entrant of its law without steps.
  int entrant = plain;
  int steps = 0;
};

/// Tries ever more steps ahead.
struct Ladder {
  static constexpr double kWorthTheWork = 0.7;  // of the loss so far

  const Finishing& settings;
  Trials& trials;
  const Context& context;
  AnyLaw regulator;
  bool polishes;

  /// The fewest that pay.
  Rung climb(const LawAndValue& base, int plain) const {
    if (settings.steps == 0) return {plain};
    if (settings.steps) return with_steps(base, plain, *settings.steps);
    // On a grid the optimum may take as long as the training, so there it is enough to beat LQR.
    if (!discrete::has_trait(*context.system, "smooth") || !is_good(plain)) trials.solve_optimum(plain);
    Rung best{plain};
    if (is_good(plain) || (!discrete::has_trait(*context.system, "reduced") && !would_still_export(*context.system)))
      return best;
    int in_vain = 0;
    for (const int steps : polishes ? std::vector{8, 16, 32, 64, 128} : std::vector{1, 3, 8, 20}) {
      if (is_good(best.entrant) || steps > most_steps() || in_vain == (best.steps > 0 ? 2 : 3)) break;
      const Rung next = with_steps(base, plain, steps);
      in_vain = pays(next, best) ? 0 : in_vain + 1;
      if (in_vain == 0) best = next;
    }
    return best;
  }

  /// A plan costs the cube of the size.
  int most_steps() const {
    const System& system = *context.system;
    if (system.control_set().has_choices()) return 0;  // a plan would search the whole horizon, as mpc does
    const int size = system.states() + system.controls();
    const int affordable = polishes || size <= kMostPlanned ? ahead::kMostSteps : size <= 32 ? 3 : size <= 64 ? 1 : 0;
    return std::min(affordable, system.time().steps / 2);
  }

  Rung with_steps(const LawAndValue& base, int plain, int steps) const {
    return {plain,
            trials.enter(polishes ? ahead::polishing(context.system, base.law, steps)
                                  : planning(base, regulator, steps, context)),
            steps};
  }

  bool pays(const Rung& one, const Rung& other) const {
    const judging::Verdict own = trials.verdict(one.entrant);
    const judging::Verdict theirs = trials.verdict(other.entrant);
    if (own.failures > theirs.failures) return false;
    return is_good(one.entrant) ||
           own.loss < std::min(kWorthTheWork * theirs.loss, theirs.loss - settings.close_enough / 4) ||
           (own.loss <= theirs.loss && 2 * (own.failures + own.breaches) < theirs.failures + theirs.breaches);
  }

  bool is_good(int entrant) const {
    constexpr double kFarOff = 0.1;
    const judging::Verdict verdict = trials.verdict(entrant);
    return verdict.failures + verdict.breaches == 0 && verdict.loss <= settings.close_enough &&
           verdict.max_gap <= kFarOff;
  }
};

/// Unlike polishing, a plan can save a run.
bool suits_polishing(const System& system, bool has_failures) {
  return ahead::can_polish(system) && (discrete::has_trait(system, "reduced") ||
                                       system.states() + system.controls() > (has_failures ? 64 : kMostPlanned));
}

/// The fit's best, unless LQR does better.
Rung race(const Ladder& ladder, const LawAndValue& fit, int fitted) {
  constexpr double kPoor = 0.02;
  constexpr double kHopeless = 0.9;
  Trials& trials = ladder.trials;
  if (!ladder.settings.has_floor || !ladder.regulator) return ladder.climb(fit, fitted);
  const Rung floor{trials.enter(ladder.regulator)};
  Rung best = floor;
  if (fit.law)
    best = trials.verdict(fitted).mean_gap > kHopeless && !ladder.settings.steps ? Rung{fitted}
                                                                                 : ladder.climb(fit, fitted);
  const bool is_out = !fit.law || trials.is_worse(best.entrant, floor.entrant);
  if (!is_out && trials.verdict(best.entrant).loss <= kPoor) return best;
  const Rung rival = ladder.climb({ladder.regulator, ladder.regulator}, floor.entrant);
  if (trials.is_worse(rival.entrant, floor.entrant)) return is_out ? floor : best;
  return is_out || ladder.pays(rival, best) ? rival : best;
}

}  // namespace

AnyLaw Finishing::choose(const LawAndValue& fit, const std::string& breakdown, Trials& trials,
                         const Context& context) const {
  if (!has_floor && steps == 0) return fit.law;
  const AnyLaw regulator = regulator_if_any(context.system);
  if (!fit.law && !regulator) throw PluginError(breakdown);
  const int fitted = fit.law ? trials.enter(fit.law) : -1;
  const bool has_failures = !steps && (!fit.law || trials.verdict(fitted).failures > 0);
  const Rung best =
      race({*this, trials, context, regulator, suits_polishing(*context.system, has_failures)}, fit, fitted);
  if (best.entrant == fitted) return fit.law;

  Tree record = fit.law ? fit.law->training_record() : Tree::table();
  Archive saved;
  trials.law(best.entrant)->save(saved);
  if (best.plain != fitted) {
    const std::string why = fit.law ? "its fit does worse on validation states." : breakdown;
    context.progress->note("it falls back to LQR: " + why);
    record.set("falls_back_to", "lqr");
    record.set("why_it_falls_back", why);
    saved.put_integers("falls_back", {1});
  } else if (regulator && starts_from_regulator(*context.system)) {
    saved.put_part("start", *regulator);
  }
  if (best.steps > 0) record.set("feedback_steps", best.steps);
  if (best.steps > 0 && !steps) {
    const double without = trials.verdict(best.plain).loss;
    record.set("gap_without_feedback_steps", without);
    context.progress->note(
        fmt::format("looking {} step{} ahead takes its gap on validation states from {:.2g} % to {:.2g} %.", best.steps,
                    best.steps > 1 ? "s" : "", 100 * without, 100 * trials.verdict(best.entrant).loss));
  }
  return std::make_shared<Annotated>(trials.law(best.entrant), best.steps > 0 ? trials.law(best.plain) : nullptr,
                                     std::move(record), std::move(saved));
}

bool holds_fit(const Archive& archive) { return !archive.has("falls_back"); }

AnyLaw load_finished(const LawAndValue& fit, const Archive& archive, const Context& context) {
  const Archive start = holds_fit(archive) ? archive.get_folder("start") : archive;
  const AnyLaw regulator = start.arrays().empty() ? nullptr : load_regulator(context.system, start);
  const LawAndValue base = holds_fit(archive) ? fit : LawAndValue{regulator, regulator};
  const int steps = ahead::planned_steps(archive);
  const AnyLaw law =
      steps > 0 ? planning(base, regulator, steps, context) : ahead::load_polishing(context.system, base.law, archive);
  if (!law && holds_fit(archive)) return fit.law;
  return std::make_shared<Annotated>(law ? law : base.law, law ? base.law : nullptr, Tree::table(), archive);
}

}  // namespace bellman
