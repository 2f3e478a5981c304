// The thin layer under the package in bellman/__init__.py.
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bellman/base/blame.hpp"
#include "bellman/jobs/workbench.hpp"
#include "formats/json.hpp"

namespace py = pybind11;

namespace bellman {
namespace {

/// Passes messages to a logger, and lets Ctrl-C through between two steps.
class Logging final : public Progress {
 public:
  void begin(std::string_view label) override { label_ = std::string(label) + ": "; }
  void advance(int done, int total, std::string_view detail) override {
    log("debug", fmt::format("{}step {}/{}, {}", label_, done, total, detail));
  }
  void note(std::string_view message) override { log("info", std::string(message)); }
  void warn(std::string_view message) override { log("warning", label_ + std::string(message)); }

 private:
  static void log(const char* level, const std::string& message) {
    const py::gil_scoped_acquire lock;
    try {
      py::module_::import("logging").attr("getLogger")("bellman").attr(level)("%s", message);
    } catch (py::error_already_set& error) {
      error.restore();
      throw Interrupted();
    }
    if (PyErr_CheckSignals() != 0) throw Interrupted();
  }

  std::string label_;
};

Resources resources_of(int threads, const std::vector<std::string>& plugins) {
  return {threads, {plugins.begin(), plugins.end()}, std::make_shared<Logging>()};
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
                    const std::vector<std::string>& plugins) {
  const RunSettings settings{out, overrides, only, fresh, resources_of(threads, plugins)};
  const Tree given = tree_of(experiment, "experiment");
  const py::gil_scoped_release unlock;
  return to_json(given.is(Tree::Type::text) ? run(given.text, settings) : run_tree(given, settings));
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

template <class Action> auto unlocked(const Action& action) {
  const py::gil_scoped_release unlock;
  return action();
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
      if (PyErr_Occurred() == nullptr) PyErr_SetNone(PyExc_KeyboardInterrupt);
    }
  });
  module.def("run", &run_any);
  py::class_<Feedback>(module, "Feedback")
      .def(py::init([](const std::string& file, int threads, const std::vector<std::string>& plugins) {
        return Feedback(file, resources_of(threads, plugins));
      }))
      .def("facts",
           [](const Feedback& self) {
             const Setup& setup = self.setup();
             return py::make_tuple(self.name(), setup.states, setup.controls, self.horizon(), self.step(),
                                   setup.horizon, setup.first_tunable(), pairs_of(setup.domain),
                                   pairs_of(setup.bounds));
           })
      .def("evaluate",
           [](const Feedback& self, double t, const Rows& states) {
             const Feedback::Evaluation result = unlocked([&] { return self.evaluate(t, states); });
             return py::make_tuple(result.value, result.gradient, result.control, result.outside);
           })
      .def("velocity", &Feedback::velocity)
      .def("simulate", [](const Feedback& self, const Rows& states, bool keep_paths, std::uint64_t seed) {
        Feedback::Simulation result = unlocked([&] { return self.simulate(states, keep_paths, seed); });
        return py::make_tuple(result.cost, result.predicted, result.status, result.left_region_at, result.excess,
                              numpy_of(std::move(result.states)), numpy_of(std::move(result.controls)));
      });
}

}  // namespace
}  // namespace bellman

PYBIND11_MODULE(_core, module) { bellman::define(module); }
