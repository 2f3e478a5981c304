#include "bellman/control/judge.hpp"

#include "bellman/base/cluster.hpp"
#include "bellman/control/capped_gap.hpp"

namespace bellman::judging {
namespace {

constexpr auto kUnobserved = [](int /*k*/, ConstBlock /*x*/, ConstBlock /*u*/) {};

Batch own_part_of(const Batch& all, const Cluster& cluster) {
  const Cluster::Part part = cluster.part_of(all.count());
  Batch own(part.last - part.first, all.width());
  own.set_first(part.first);
  for (int b = 0; b < own.blocks(); ++b) own.block(b).assign(all.block(part.first / kLanes + b));
  own.pad();
  return own;
}

bool beats(const Outcome& one, const Outcome& other) {
  return one.is_attained() && (!other.is_attained() || one.cost < other.cost);
}

}  // namespace

Judge::Judge(Terms terms, Batch own, int count, Workers& workers)
    : terms_(std::move(terms)), states_(std::move(own)), workers_(workers), lowest_(Vector::Constant(count, kNan)) {
  if (terms_.model->has_fixed_penalty()) terms_.model = terms_.model->with_fixed_penalty(0, 0);
}

Judge::Judge(Terms terms, const Batch& all, Workers& workers, std::vector<int> numbers)
    : Judge(std::move(terms), own_part_of(all, workers.cluster()), all.count(), workers) {
  numbers_ = std::move(numbers);
}

StateNumbers Judge::numbers_of(int b) const {
  StateNumbers numbers = numbers_from(states_.first() + b * kLanes);
  if (numbers_.empty()) return numbers;
  for (int& number : numbers) number = numbers_[std::min<std::size_t>(number, numbers_.size() - 1)];
  return numbers;
}

Runs Judge::gather(Task<int, std::array<Outcome, kLanes>&> visit) const {
  Runs runs(lowest_.size());
  workers_.for_each(states_.blocks(), [&](int b) {
    std::array<Outcome, kLanes> block;
    visit(b, block);
    std::copy_n(block.begin(), states_.used_lanes(b), &runs[states_.first() + b * kLanes]);
  });
  if (workers_.cluster().size() == 1) return runs;

  Matrix table = Matrix::Zero(10, lowest_.size());
  for (int n = states_.first(); n < states_.first() + states_.count(); ++n) {
    table.col(n) << runs[n].cost, runs[n].predicted, static_cast<int>(runs[n].status), runs[n].left_region_at,
        runs[n].excess, runs[n].has_rivals ? 1 : 0, runs[n].constraint, runs[n].residual, runs[n].duration,
        runs[n].bound;
  }
  workers_.cluster().combine({table.data(), static_cast<std::size_t>(table.size())}, Cluster::Operation::sum);
  for (int n = 0; n < table.cols(); ++n) {
    const auto whole = [&](int row) { return static_cast<int>(table(row, n)); };
    runs[n] = {table(0, n), table(1, n), static_cast<Status>(whole(2)),
               whole(3),    table(4, n), whole(5) > 0,
               whole(6),    table(7, n), table(8, n),
               table(9, n)};
  }
  return runs;
}

Runs Judge::run(const ClosedLoop& loop) const {
  return gather([&](int b, auto& block) { block = loop.run(states_.block(b), numbers_of(b), kUnobserved); });
}

int Judge::enter(const Controller& controller, Runs runs) {
  for (int n = 0; n < lowest_.size(); ++n) {
    if (runs[n].is_attained()) lowest_[n] = std::fmin(lowest_[n], runs[n].cost);
  }
  entrants_.push_back({&controller, std::move(runs)});
  return static_cast<int>(entrants_.size()) - 1;
}

void Judge::know(const Vector& costs) {
  for (int n = 0; n < lowest_.size(); ++n) lowest_[n] = std::fmin(lowest_[n], costs[n]);
}

int Judge::enter_yardstick(const Controller& optimum) {
  const ClosedLoop loop = terms_.loop(optimum, true);
  const int entrant = enter(optimum, gather([&](int b, auto& best) {
                              best = loop.run(states_.block(b), numbers_of(b), kUnobserved);
                              for (const Entrant& other : entrants_) {
                                if (other.rival != nullptr) catch_up(optimum, other, b, best);
                              }
                            }));
  entrants_.back().rival = nullptr;
  know(Vector::Constant(lowest_.size(), kInfinity));
  return entrant;
}

void Judge::catch_up(const Controller& optimum, const Entrant& other, int b, std::array<Outcome, kLanes>& best) const {
  constexpr double kDistinct = 5e-3;
  const System& model = *terms_.model;
  const Outcome* const theirs = &other.runs[states_.first() + b * kLanes];
  const int used = states_.used_lanes(b);
  if (std::ranges::none_of(numbers_from(0), [&](int lane) { return lane < used && beats(theirs[lane], best[lane]); }))
    return;

  const int m = model.controls();
  Scratch scratch;
  const Block controls = scratch.take(model.time().steps * m);
  ClosedLoop rival = terms_.loop(*other.rival);
  rival.stops_at_window = true;
  rival.run(states_.block(b), numbers_of(b),
            [&](int k, ConstBlock /*x*/, ConstBlock u) { controls.slice(k * m, u.size()).assign(u); });
  ClosedLoop again = terms_.loop(optimum, true);
  again.start = controls;
  const auto improved = again.run(states_.block(b), numbers_of(b), kUnobserved);

  for (int lane = 0; lane < used; ++lane) {
    Outcome& own = best[lane];
    const Outcome& winner = theirs[lane];
    if (!beats(winner, own)) continue;
    const bool has_rivals =
        own.has_rivals || (own.status == Status::ok && own.cost - winner.cost > kDistinct * std::abs(winner.cost));
    if (!own.is_success() || (improved[lane].is_success() && improved[lane].cost < own.cost)) own = improved[lane];
    // Rounding, the tolerance on the constraints, or the end of a window may still leave it above.
    if (beats(winner, own))
      own = {winner.cost,
             own.predicted,
             own.status == Status::not_converged ? own.status : winner.status,
             -1,
             winner.excess,
             false,
             winner.constraint,
             own.residual,
             winner.duration,
             std::min(own.bound, winner.cost)};
    own.has_rivals = has_rivals;
  }
}

Verdict Judge::verdict(int entrant) const {
  constexpr double kPriceOfExcess = 50;  // an excess of 0.02 counts as half a failure
  const discrete::CappedGap gap_of(lowest_);
  Verdict verdict;
  Statistics gaps;
  Statistics excesses;
  Statistics losses;
  for (int n = 0; n < lowest_.size(); ++n) {
    if (lowest_[n] == kInfinity) continue;
    const Outcome& run = runs(entrant)[n];
    const bool has_failed = run.status != Status::ok;
    const double own_gap = has_failed ? 1 : std::isnan(lowest_[n]) ? 0 : gap_of(run.cost, lowest_[n]);
    const double excess = has_failed || run.keeps_constraints() ? 0 : std::min(run.excess, 1e6);
    verdict.failures += has_failed ? 1 : 0;
    verdict.breaches += excess > 0 ? 1 : 0;
    gaps.add(own_gap);
    excesses.add(excess);
    losses.add(std::lerp(1.0, own_gap, 1 / (1 + kPriceOfExcess * excess)));
  }
  if (gaps.count() == 0) return verdict;
  return {verdict.failures,     verdict.breaches,        gaps.mean(),  gaps.quantile(0.5), gaps.quantile(1),
          excesses.quantile(1), excesses.quantile(0.98), losses.mean()};
}

int Judge::best(const std::vector<int>& entrants, double tie) const {
  std::vector<double> losses(entrants.size());
  std::ranges::transform(entrants, losses.begin(), [&](int entrant) { return verdict(entrant).loss; });
  const double least = std::ranges::min(losses);
  return entrants[std::ranges::find_if(losses, [&](double loss) { return loss <= least + tie; }) - losses.begin()];
}

}  // namespace bellman::judging
