// A stage that does not know where its path ends, so that the caller closes it.

#include "bellman/model/stage.hpp"

namespace bellman::discrete {

Stage::Stage(const System& system, int first, const Penalty* penalty) : Stage(system, first, -1, penalty) {}

void Stage::add_cost(const Step& step, Lanes& cost) const { add_cost_of(step, cost); }

void Stage::close(int last, ConstBlock x, Block costate, Lanes& cost) const {
  if (is_split_ && last > first_) add_point(system_.time().time(last), x, {}, at_end_, costate, {}, cost);
}

void Stage::finish(int last, ConstBlock x, Lanes& cost) const {
  if (fused_ == nullptr) close(last, x, {}, cost);
}

}  // namespace bellman::discrete
