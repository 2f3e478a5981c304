#include "bellman/control/controller.hpp"

#include "released/adapters.hpp"

namespace bellman {

std::string Controller::write_c(CSource& /*source*/, const Slopes& /*needed*/) const {
  throw InputError("its plugin does not say how to write it in C. A feedback law can, with Controller::write_c.");
}

void Controller::control_at(double t, ConstBlock x, Block u) const {
  Scratch scratch;
  evaluate(t, x, scratch.take(x.size()), u);
}

void online::Loop::step(ConstBlock observation, const Inputs& inputs, Block u) {
  if (const Policy* policy = controller_.as_policy()) {
    policy->step(memory, observation, inputs, u);
  } else {
    released::step_episode(controller_, memory, observation, inputs, u);
  }
  inputs.system.control_set().round(u);
}

}  // namespace bellman
