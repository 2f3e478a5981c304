// Calls from Bellman into Python, from any thread.
#pragma once

#include <pybind11/numpy.h>

#include <mutex>

#include "base/gathering.hpp"
#include "bellman/base/archive.hpp"
#include "interpreter.hpp"

namespace bellman::python {

namespace py = pybind11;
using Numbers = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// A Python object that C++ may drop without the GIL. It is let go at the next call.
class Held {
 public:
  Held() = default;
  explicit Held(py::object object) : object_(object.release().ptr(), drop) {}

  py::handle operator*() const { return object_.get(); }
  bool is_callable() const { return object_ != nullptr && object_.get() != Py_None; }

  static void let_go() {
    std::vector<PyObject*> objects;
    {
      const std::lock_guard lock(dropped().mutex);
      objects.swap(dropped().objects);
    }
    for (PyObject* const object : objects) py::handle(object).dec_ref();
  }

 private:
  struct Dropped {
    std::mutex mutex;
    std::vector<PyObject*> objects;
  };
  static Dropped& dropped() {
    static auto* const all = new Dropped;  // it outlives every static
    return *all;
  }
  static void drop(PyObject* object) {
    const std::lock_guard lock(dropped().mutex);
    dropped().objects.push_back(object);
  }

  std::shared_ptr<PyObject> object_;
};

/// A function of the module that stands between Bellman and a user's classes.
inline py::object host(const char* name) { return py::module_::import("bellman._host").attr(name); }

/// Runs `action` with the GIL. An exception there becomes one of C++, with the line that raised it.
template <class Action> auto with_python(const Action& action) {
  const py::gil_scoped_acquire lock;
  Held::let_go();
  try {
    return action();
  } catch (py::error_already_set& error) {
    if (error.matches(PyExc_KeyboardInterrupt) || Visit::must_leave()) {
      error.restore();
      throw Interrupted();
    }
    const auto message =
        host("described")(error.value(), error.trace() ? error.trace() : py::none()).cast<std::string>();
    if (error.matches(host("InputError"))) throw InputError(message);
    throw std::runtime_error(message);
  }
}

inline Numbers new_numbers(std::vector<py::ssize_t> shape) {
  return Numbers(py::array::ShapeContainer(std::move(shape)));
}

/// A row for each sample.
inline Numbers rows_of(const Batch& batch) {
  Numbers rows = new_numbers({batch.count(), batch.width()});
  double* entry = rows.mutable_data();
  for (int n = 0; n < batch.count(); ++n) {
    for (int i = 0; i < batch.width(); ++i) *entry++ = batch.at(n, i);
  }
  return rows;
}

/// Padded.
inline Batch batch_of(const Numbers& rows, int width) {
  if (rows.ndim() != 2 || rows.shape(1) != width || rows.shape(0) == 0)
    throw InputError("it needs a row of " + std::to_string(width) + " numbers for each state.");
  Batch batch(static_cast<int>(rows.shape(0)), width);
  const double* entry = rows.data();
  for (int n = 0; n < batch.count(); ++n) {
    for (int i = 0; i < width; ++i) batch.at(n, i) = *entry++;
  }
  batch.pad();
  return batch;
}

/// out = function(time, in),  on the rows of all the blocks that are at this call. A row that is not finite gets NaN,
/// and one that repeats the row before, as a spare lane does, is left out.
inline void call_on_rows(const Held& function, double time, ConstBlock in, Block out) {
  gathering::call({&function, time, in, out}, [&](std::span<const gathering::Call* const> calls) {
    std::vector<double> rows;
    std::vector<int> places;  // of each lane among them
    std::vector<double> row(in.size());
    int count = 0;
    for (const gathering::Call* call : calls) {
      const Mask is_sound = is_finite(call->in);
      for (int lane = 0; lane < kLanes; ++lane) {
        for (int i = 0; i < in.size(); ++i) row[i] = call->in[i][lane];
        if (is_sound[lane] && (count == 0 || !std::equal(row.begin(), row.end(), rows.end() - in.size()))) {
          rows.insert(rows.end(), row.begin(), row.end());
          ++count;
        }
        places.push_back(is_sound[lane] ? count - 1 : -1);
      }
    }
    Batch results;
    if (count > 0) {
      results = with_python([&] {
        Numbers given = new_numbers({count, in.size()});
        std::ranges::copy(rows, given.mutable_data());
        return batch_of((*function)(time, given), out.size());
      });
    }
    for (std::size_t n = 0; n < places.size(); ++n) {
      for (int i = 0; i < out.size(); ++i)
        calls[n / kLanes]->out[i][static_cast<int>(n % kLanes)] = places[n] < 0 ? kNan : results.at(places[n], i);
    }
  });
}

}  // namespace bellman::python
