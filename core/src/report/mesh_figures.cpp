#include "report/mesh_figures.hpp"

#include "bellman/base/single_state.hpp"
#include "model/probes.hpp"
#include "report/figure_data.hpp"

namespace bellman {
namespace {

std::vector<fem::Field> drawn_fields(const fem::Mesh& mesh) {
  constexpr std::size_t kMostFields = 3;
  std::vector<fem::Field> fields = mesh.fields();
  std::erase_if(fields, [&](const fem::Field& field) { return field.size != mesh.picture().weights.columns; });
  fields.resize(std::min(fields.size(), kMostFields));
  return fields;
}

}  // namespace

std::vector<int> plain_states(const System& system) {
  constexpr std::size_t kMostDrawn = 12;
  std::vector<int> states;
  int next = 0;
  const auto add_up_to = [&](int end) {
    for (; next < end; ++next) states.push_back(next);
  };
  for (const fem::Field& field : system.setup().mesh->fields()) {
    add_up_to(field.first);
    next += field.size;
  }
  add_up_to(system.states());
  states.resize(std::min(states.size(), kMostDrawn));
  return states;
}

void append_pixels(const fem::Mesh& mesh, ConstBlock x, int lane, Tree& row) {
  const fem::SparseMatrix& weights = mesh.picture().weights;
  for (const fem::Field& field : drawn_fields(mesh)) {
    for (int pixel = 0; pixel < weights.rows(); ++pixel) {
      double sum = weights.starts[pixel] < weights.starts[pixel + 1] ? 0 : kNan;
      for (int e = weights.starts[pixel]; e < weights.starts[pixel + 1]; ++e)
        sum += weights.values[e] * x[field.first + weights.places[e]][lane];
      row.items.push_back(drawn(sum));
    }
  }
}

Tree mesh_data(const System& system) {
  const fem::Mesh& mesh = *system.setup().mesh;
  const fem::Picture& picture = mesh.picture();
  Tree table = Tree::table();
  table.set("xs", Tree::list_of(picture.xs));
  if (!picture.ys.empty()) table.set("ys", Tree::list_of(picture.ys));
  table.set("has_true_points", picture.has_true_points);
  std::string inside;
  for (int pixel = 0; pixel < picture.weights.rows(); ++pixel)
    inside += picture.weights.starts[pixel] < picture.weights.starts[pixel + 1] ? '1' : '0';
  table.set("inside", inside);
  Tree& names = table.set("fields", Tree::list());
  for (const fem::Field& field : drawn_fields(mesh)) names.items.emplace_back(field.name);

  // What a unit of each control adds to the rates, at a typical state. The last lane has none of them.
  const int count = std::min(system.controls(), kLanes - 1);
  Scratch scratch;
  const Block u = broadcast(system.steady().control, scratch);
  const Block rates = scratch.take(system.states());
  for (int j = 0; j < count; ++j) u[j][j] += system.scales().controls[j];
  system.dynamics().velocity(0, broadcast(lane_of(typical_states(system, 1).block(0)), scratch), u, rates);
  for (Lanes& rate : rates) {
    for (int j = 0; j < count; ++j) rate[j] = (rate[j] - rate[kLanes - 1]) / system.scales().controls[j];
  }
  Tree& actuators = table.set("actuators", Tree::table());
  for (int j = 0; j < count; ++j)
    append_pixels(mesh, rates, j, actuators.set(system.setup().controls[j], Tree::list()));
  return table;
}

}  // namespace bellman
