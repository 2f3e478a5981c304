// A class in Python as a sampler, a controller or an ansatz.
#include <pybind11/stl.h>

#include <deque>

#include "bellman/approximation/ansatz.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/model/sampler.hpp"
#include "bindings.hpp"
#include "calls.hpp"
#include "host/scripts.hpp"

namespace bellman::python {
namespace {

py::dict dict_of(const Archive& archive) {
  py::dict arrays;
  for (const auto& [name, array] : archive.arrays()) {
    Numbers numbers = new_numbers({array.shape.begin(), array.shape.end()});
    std::ranges::copy(array.data, numbers.mutable_data());
    arrays[name.c_str()] = numbers;
  }
  return arrays;
}

Archive archive_of(const py::dict& arrays) {
  Archive archive;
  for (const auto& [name, value] : arrays) {
    const auto numbers = value.cast<Numbers>();
    archive.put(name.cast<std::string>(), {{numbers.shape(), numbers.shape() + numbers.ndim()},
                                           {numbers.data(), numbers.data() + numbers.size()}});
  }
  return archive;
}

Vector all_numbers(const Archive& archive) {
  std::vector<double> all;
  for (const auto& [name, array] : archive.arrays()) all.insert(all.end(), array.data.begin(), array.data.end());
  return Vector::Map(all.data(), std::ssize(all));
}

/// The class, its options, and once those are filled, its object.
class Script {
 public:
  using Value = std::variant<bool, int, double, std::string, std::vector<int>, std::vector<double>>;
  struct Setting {
    std::string name;
    Value value;
    std::string meaning;
    Interval range;
  };

  Held type;
  std::deque<Setting> settings;
  Held object;

  void add_to(Options& options) {
    for (Setting& each : settings)
      std::visit(
          [&](auto& value) { options.add(each.name, value, each.meaning).range(each.range.low, each.range.high); },
          each.value);
  }

  void prepare(const Context& context) {
    try {
      object = with_python([&] {
        py::dict values;
        for (const Setting& each : settings) values[each.name.c_str()] = each.value;
        return Held(host("prepared")(*type, values, stage_of(context)));
      });
    } catch (const InputError& error) {
      throw OptionError("plugin", error.what());
    }
  }
};

class ScriptSampler final : public Sampler {
 public:
  explicit ScriptSampler(Script script) : script_(std::move(script)) {}

  void options(Options& options) override { script_.add_to(options); }
  int count() const override { return count_; }

  void fill(const Random& stream, int first, Batch& states) const override {
    std::vector<std::uint64_t> seeds(states.count());
    for (int n = 0; n < states.count(); ++n)
      seeds[n] = static_cast<std::uint64_t>(stream.fork(first + n).uniform() * 0x1p53);
    if (seeds.empty()) return;
    const Batch drawn = with_python([&] { return batch_of(host("drawn")(*script_.object, seeds), states.width()); });
    for (int b = 0; b < states.blocks(); ++b) states.block(b).assign(drawn.block(b));
  }

 private:
  void prepare() override {
    script_.prepare(context());
    count_ = with_python([&] { return (*script_.object).attr("count").cast<int>(); });
  }

  Script script_;
  int count_ = 0;
};

class ScriptLaw final : public online::Law {
 public:
  ScriptLaw(std::shared_ptr<const System> system, const Held& object, Archive arrays)
      : system_(std::move(system)), arrays_(std::move(arrays)) {
    with_python([&] {
      control_ = Held(host("law_of")(*object, dict_of(arrays_)));
      value_ = Held(host("value_of")(*object, dict_of(arrays_)));
    });
  }

  void control_at(double t, ConstBlock x, Block u) const override {
    call_on_rows(control_, t, x, u);
    system_->control_set().project(u);
  }
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    control_at(t, x, u);
    Scratch scratch;
    const Block both = scratch.take(1 + x.size());
    both.fill(kNan);
    if (value_.is_callable()) call_on_rows(value_, system_->horizon().piece_at(t), x, both);
    for (Lanes& each : both) each *= system_->horizon().worth(t);
    gradient.assign(both.slice(1, x.size()));
    return {both[0]};
  }

  std::int64_t parameters() const override { return all_numbers(arrays_).size(); }
  void save(Archive& archive) const override { archive.put_folder("arrays", arrays_); }
  Tree training_record() const override {
    Tree record = Tree::table();
    record.set("language", "python");
    return record;
  }
  std::string write_c(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError("its law is a function in Python, which has no form in C. Write it as a plugin in C++.");
  }

 private:
  std::shared_ptr<const System> system_;
  Archive arrays_;
  Held control_;
  Held value_;
};

class ScriptMethod final : public ControllerMethod {
 public:
  explicit ScriptMethod(Script script) : script_(std::move(script)) {}

  void options(Options& options) override { script_.add_to(options); }
  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    return std::make_shared<ScriptLaw>(context().system, script_.object,
                                       with_python([&] { return archive_of(host("trained")(*script_.object)); }));
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    return std::make_shared<ScriptLaw>(context().system, script_.object, archive.get_folder("arrays"));
  }

 private:
  void prepare() override {
    workers().set_gathering(true);
    script_.prepare(context());
  }

  Script script_;
};

/// Without any arrays it is 0, which is where the first fit starts.
class ScriptFunction final : public Approximation, learning::SelfFittingView {
 public:
  ScriptFunction(std::shared_ptr<const Coordinates> coordinates, Held object, Archive arrays)
      : Approximation(std::move(coordinates)),
        object_(std::move(object)),
        arrays_(std::move(arrays)),
        parameters_(all_numbers(arrays_)) {
    if (!arrays_.arrays().empty())
      function_ = with_python([&] { return Held(host("function_of")(*object_, dict_of(arrays_))); });
  }

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    Scratch scratch;
    const Block both = scratch.zeros(1 + gradient.size());
    if (function_.is_callable()) call_on_rows(function_, gradient.empty() ? 0 : 1, z, both);
    gradient.assign(both.slice(1, gradient.size()));
    return both[0];
  }

  const SelfFittingView* self_fitting_view() const override { return this; }
  std::shared_ptr<const Approximation> fitted_to(const LossTerm& term) const override {
    return std::make_shared<ScriptFunction>(
        coordinates(), object_, with_python([&] {
          return archive_of(host("fitted")(*object_, dict_of(arrays_), rows_of(term.z), rows_of(term.value),
                                           rows_of(term.value_weight), rows_of(term.gradient),
                                           rows_of(term.gradient_weight)));
        }));
  }

  const Vector& parameters() const override { return parameters_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    Archive arrays;
    const double* next = parameters.data();
    for (const auto& [name, array] : arrays_.arrays()) {
      arrays.put(name, {array.shape, {next, next + array.data.size()}});
      next += array.data.size();
    }
    return std::make_shared<ScriptFunction>(coordinates(), object_, std::move(arrays));
  }
  void save(Archive& archive) const override { archive.put_folder("arrays", arrays_); }
  std::string write_c_in_coordinates(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError("its ansatz is a function in Python, which has no form in C. Write it as a plugin in C++.");
  }

 private:
  Held object_;
  Archive arrays_;
  Vector parameters_;
  Held function_;
};

class ScriptAnsatz final : public Ansatz {
 public:
  explicit ScriptAnsatz(Script script) : script_(std::move(script)) {}

  void options(Options& options) override {
    script_.add_to(options);
    coordinates_.options(options);
  }
  std::vector<View> views() const override { return {View::self_fitting}; }

  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    return std::make_shared<ScriptFunction>(std::make_shared<Coordinates>(coordinates_.build(context(), samples)),
                                            script_.object, Archive());
  }
  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    if (archive.get_folder("arrays").arrays().empty()) throw InputError("the arrays of a fit are missing.");
    return std::make_shared<ScriptFunction>(std::move(coordinates), script_.object, archive.get_folder("arrays"));
  }

 private:
  void prepare() override {
    workers().set_gathering(true);
    coordinates_.prepare(context());
    script_.prepare(context());
  }

  Script script_;
  CoordinateChoice coordinates_{CoordinateChoice::Size::may_be_fewer};
};

template <class Adapter>
LoadedPlugin plugin_of(const std::string& name, const std::string& help, const Script& script) {
  return {Adapter::kind, name, help, [script] { return std::make_unique<Adapter>(script).release(); }};
}

LoadedPlugin load_script(const std::string& name, const std::filesystem::path& file) {
  return with_python([&] {
    const py::tuple found = host("description")(name, file.string());
    Script script{Held(found[0]), {}, {}};
    for (const py::handle& option : py::list(found[3])) {
      const auto [key, value, meaning, low, high] =
          option.cast<std::tuple<std::string, Script::Value, std::string, double, double>>();
      script.settings.push_back({key, value, meaning, {low, high}});
    }
    const auto kind = found[1].cast<std::string>();
    return (kind == "sampler"  ? plugin_of<ScriptSampler>
            : kind == "ansatz" ? plugin_of<ScriptAnsatz>
                               : plugin_of<ScriptMethod>)(name, found[2].cast<std::string>(), script);
  });
}

}  // namespace

void define_plugins(py::module_& module) {
  scripts::set_loader(load_script);
  module.def("announce", &scripts::announce);
  module.attr("FUNCTION_PREFIX") = scripts::kFunctionPrefix;
}

}  // namespace bellman::python
