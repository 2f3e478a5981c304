// The thin layer under the package in bellman/.
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <numeric>

#include "bellman/base/blame.hpp"
#include "bellman/jobs/workbench.hpp"
#include "bindings.hpp"
#include "formats/json.hpp"
#include "formats/table_header.hpp"
#include "formats/toml.hpp"
#include "interpreter.hpp"
#include "report/report.hpp"

namespace py = pybind11;

namespace bellman {
namespace {

/// Passes messages to a logger, and steps to a display too, unless that is None.
class Logging final : public Progress {
 public:
  /// @param display  outlives the work.
  explicit Logging(py::handle display) : display_(display) {}

  void begin(std::string_view label) override { label_ = label; }
  void advance(int done, int total, std::string_view detail) override {
    log("debug", labelled(fmt::format("step {}/{}, {}", done, total, detail)));
    if (!display_.is_none()) call([&] { display_(label_, done, total, detail); });
  }
  void note(std::string_view message) override { log("info", std::string(message)); }
  void warn(std::string_view message) override { log("warning", labelled(message)); }

 private:
  std::string labelled(std::string_view message) const {
    return fmt::format("{}{}{}", label_, label_.empty() ? "" : ": ", message);
  }

  static void log(const char* level, const std::string& message) {
    call([&] { py::module_::import("logging").attr("getLogger")("bellman").attr(level)("%s", message); });
  }

  static void call(Task<> python) {
    const py::gil_scoped_acquire lock;
    try {
      python();
    } catch (py::error_already_set& error) {
      error.restore();
      throw Interrupted();
    }
    check_for_stop();
  }

  py::handle display_;
  std::string label_;
};

Resources resources_of(int threads, const std::vector<std::string>& plugins, py::handle display = Py_None) {
  return {threads, {plugins.begin(), plugins.end()}, std::make_shared<Logging>(display), check_for_stop};
}

/// The package has brought the value down to dicts, lists and scalars. Its keys stand in for a line in messages.
Tree tree_of(const py::handle& value, const std::string& path) {
  Tree tree;
  if (py::isinstance<py::dict>(value)) {
    tree = Tree::table();
    for (const auto& [key, item] : value.cast<py::dict>()) {
      const auto name = key.cast<std::string>();
      tree.set(name, tree_of(item, fmt::format("{}['{}']", path, name)));
    }
  } else if (py::isinstance<py::list>(value)) {
    tree = Tree::list();
    for (const py::handle& item : value) tree.items.push_back(tree_of(item, path));
  } else if (py::isinstance<py::bool_>(value)) {
    tree = value.cast<bool>();
  } else if (py::isinstance<py::int_>(value)) {
    tree = value.cast<std::int64_t>();
  } else if (py::isinstance<py::float_>(value)) {
    tree = value.cast<double>();
  } else {
    tree = value.cast<std::string>();
  }
  tree.place = tree.key_place = {path};
  return tree;
}

std::string run_any(const py::object& experiment, const std::string& out, const std::vector<std::string>& overrides,
                    const std::vector<std::string>& only, bool fresh, int threads,
                    const std::vector<std::string>& plugins, const py::object& display) {
  const RunSettings settings{out, overrides, only, fresh, resources_of(threads, plugins, display)};
  const Tree given = tree_of(experiment, "experiment");
  return unlocked(
      [&] { return to_json(given.is(Tree::Type::text) ? run(given.text, settings) : run_tree(given, settings)); });
}

std::string verify_file(const std::string& file, const std::string& out, int count, std::optional<std::int64_t> seed,
                        std::optional<double> max_gap, const std::vector<std::string>& plant,
                        const std::vector<double>& noise, double delay, const std::vector<std::string>& overrides,
                        int threads, const std::vector<std::string>& plugins, double offset) {
  const VerifySettings settings{
      out, count, seed, max_gap, plant, noise, delay, overrides, resources_of(threads, plugins), offset};
  return unlocked([&] { return to_json(verify(file, settings)); });
}

std::string compare_sources(const std::vector<std::string>& sources, const std::string& out, const std::string& states,
                            const py::object& others, int threads, const std::vector<std::string>& plugins) {
  const ComparisonSettings settings{out, states, tree_of(others, "controllers"), resources_of(threads, plugins)};
  return unlocked([&] { return to_json(compare_controllers(sources, settings)); });
}

using Names = std::vector<std::string>;
using Columns = std::vector<std::size_t>;

/// As under this header in a table: the column of each wanted name and the names of the others, if all are there.
std::optional<std::pair<Columns, Names>> named_columns(const Names& names, const Names& wanted) {
  const TableHeader header{names, {}};
  const std::optional<Columns> columns = header.columns_of(wanted);
  if (!columns) return std::nullopt;
  return std::pair(*columns, header.names_beside(*columns));
}

/// Likewise where only their order can tell. None if their number differs.
Columns ordered_columns(const Names& names, const Names& wanted) {
  const TableHeader header{names, {}};
  const std::size_t first = !names.empty() && header.is_index(0) ? 1 : 0;
  if (names.size() != first + wanted.size()) return {};
  header.require_order(wanted, first);
  Columns columns(wanted.size());
  std::iota(columns.begin(), columns.end(), first);
  return columns;
}

py::object numpy_of(Array array) {
  if (array.shape.empty()) return py::none();
  auto numbers = std::make_unique<std::vector<double>>(std::move(array.data));
  const double* const data = numbers->data();
  const py::capsule owner(numbers.release(), [](void* held) {
    std::default_delete<std::vector<double>>()(static_cast<std::vector<double>*>(held));
  });
  return py::array_t<double>(array.shape, data, owner);
}

/// For an array of doubles or a list of floats. Anything else gives None, and takes the general way.
py::object control_of_one(const Feedback& feedback, double t, const py::handle& given) {
  const std::size_t states = feedback.setup().states.size();
  thread_local std::vector<double> state;
  state.clear();
  if (py::isinstance<py::array_t<double>>(given)) {
    const auto array = py::reinterpret_borrow<py::array_t<double>>(given);
    for (py::ssize_t i = 0; array.ndim() == 1 && i < array.size(); ++i) state.push_back(*array.data(i));
  } else if (py::isinstance<py::list>(given) || py::isinstance<py::tuple>(given)) {
    for (const py::handle& item : given) {
      if (!py::isinstance<py::float_>(item) && !PyLong_CheckExact(item.ptr())) return py::none();
      state.push_back(item.cast<double>());
    }
  }
  if (state.size() != states) return py::none();
  // Given a count in place of a shape, pybind11 before 2.12 takes the stride from a field that NumPy 2 has moved.
  py::array_t<double> result(py::array::ShapeContainer{std::ssize(feedback.setup().controls)});
  const std::span u(result.mutable_data(), feedback.setup().controls.size());
  const auto control = [&] { feedback.control(t, state, u); };
  feedback.is_explicit() ? control() : unlocked(control);
  return {std::move(result)};
}

std::vector<std::pair<double, double>> pairs_of(const std::vector<Interval>& intervals) {
  std::vector<std::pair<double, double>> pairs;
  pairs.reserve(intervals.size());
  for (const Interval& range : intervals) pairs.emplace_back(range.low, range.high);
  return pairs;
}

void define(py::module_& module) {
  using Rows = Feedback::Rows;
  py::register_exception<InputError>(module, "InputError", PyExc_ValueError);
  py::register_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const Interrupted&) {
      if (PyErr_Occurred() == nullptr) PyErr_SetNone(Visit::must_leave() ? PyExc_SystemExit : PyExc_KeyboardInterrupt);
    }
  });
  Visit::end_all_at_exit();
  python::define_stage(module);
  python::define_plugins(module);
  module.def("named_columns", &named_columns);
  module.def("ordered_columns", &ordered_columns);
  module.def("run", &run_any);
  module.def("verify", &verify_file);
  module.def("compare", &compare_sources);
  module.def("to_toml", [](const py::object& document) { return to_toml(tree_of(document, "experiment")); });
  module.def("result_table", [](const std::string& summary) { return result_table(parse_json(summary, {})); });
  py::class_<Feedback::Loop>(module, "Loop").def("step", [](Feedback::Loop& self, const Rows& states) {
    return unlocked([&] { return self.step(states); });
  });
  using PlantLoop = Feedback::PlantLoop;
  py::class_<PlantLoop>(module, "PlantLoop")
      .def("step", [](PlantLoop& self, const Vector& y,
                      const PlantLoop::Named& named) { return unlocked([&] { return self.step(y, named); }); })
      .def("time", &PlantLoop::time)
      .def("estimate", &PlantLoop::estimate)
      .def("time_left", &PlantLoop::time_left)
      .def("is_finished", &PlantLoop::is_finished);

  py::class_<Feedback>(module, "Feedback")
      .def(py::init([](const std::string& file, int threads, const std::vector<std::string>& plugins) {
        const Resources resources = resources_of(threads, plugins);
        return unlocked([&] { return Feedback(file, resources); });
      }))
      .def("facts",
           [](const Feedback& self) {
             const Setup& setup = self.setup();
             return py::make_tuple(self.name(), setup.states, setup.controls, self.horizon(), self.step(),
                                   setup.horizon, setup.first_tunable(), pairs_of(setup.domain), pairs_of(setup.bounds),
                                   self.sampling_time());
           })
      .def("evaluate",
           [](const Feedback& self, double t, const Rows& states) {
             const Visit visit;
             const Feedback::Evaluation result = unlocked([&] { return self.evaluate(t, states); });
             return py::make_tuple(result.value, result.gradient, result.control, result.outside, result.time_left);
           })
      .def("controls", [](const Feedback& self, double t,
                          const Rows& states) { return unlocked([&] { return self.controls(t, states); }); })
      .def("control_of_one", &control_of_one)
      .def("loop", &Feedback::loop)
      .def("start", &Feedback::start)
      .def("output_names", &Feedback::output_names)
      .def("velocity",
           [](const Feedback& self, double t, const Rows& states, const Rows& controls) {
             return unlocked([&] { return self.velocity(t, states, controls); });
           })
      .def("simulate", [](const Feedback& self, const Rows& states, bool keep_paths, std::uint64_t seed) {
        const Visit visit;
        Feedback::Simulation result = unlocked([&] { return self.simulate(states, keep_paths, seed); });
        return py::make_tuple(result.cost, result.predicted, result.status, result.left_region_at, result.excess,
                              numpy_of(std::move(result.states)), numpy_of(std::move(result.controls)),
                              result.duration);
      });
}

}  // namespace
}  // namespace bellman

PYBIND11_MODULE(_core, module) { bellman::define(module); }
