#pragma once

#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "bellman/base/matrix.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// The C file that `export` writes. Each part adds static functions and arrays, and hands a name to its caller.
/// What is added twice is kept once, and what nobody calls is left out.
///
/// Numbers and times have the type `real`, and a `double` is slow on a microcontroller. MATH(exp) is the function of
/// <math.h> for a `real`, CLAMP(a, low, high) lets a NaN through, and STATES, CONTROLS and TIME_STEP are the system's.
class CSource {
 public:
  /// What stands for $key in a piece of code.
  struct Field {
    Field(const char* name, std::string value) : key(name), text(std::move(value)) {}
    Field(const char* name, std::int64_t value) : key(name), text(std::to_string(value)) {}
    std::string key;
    std::string text;
  };
  using Fields = std::initializer_list<Field>;

  CSource(const System& system, bool is_single);
  /// Writes into the same file for another system, whose STATES, CONTROLS and TIME_STEP then count.
  CSource(CSource& outer, const System& system);
  ~CSource();

  const System& system() const { return system_; }
  bool is_single() const { return is_single_; }

  static std::string fill(std::string_view code, std::span<const Field> fields);
  static std::string fill(std::string_view code, Fields fields) {
    return fill(code, std::span(fields.begin(), fields.size()));
  }
  /// A literal of the type `real`.
  std::string number(double value) const;

  /// Adds a static function, and returns its name.
  /// @param head  as in "real train(const real *z)". The name gets a number.
  /// @param body  without its braces.
  std::string function(std::string_view head, std::string_view body, Fields fields = {});
  /// The same for one of a series. It joins the fields under the name in its head, by which later ones call it.
  std::string add(std::vector<Field>& fields, std::string_view head, std::string_view body);
  /// Each adds a constant array, and returns its name. A matrix lies row after row.
  std::string numbers(std::span<const double> values);
  std::string matrix(const RowMatrix& values) { return numbers({values.data(), std::size_t(values.size())}); }
  std::string integers(const std::vector<int>& values);
  std::string shorts(const std::vector<int>& values);
  /// An array of functions of the form that Function::write_c gives.
  std::string functions(const std::vector<std::string>& names);

  /// void f(const real *x, real *y):  y = a x. The zeros of a sparse matrix cost nothing.
  std::string product(const Matrix& a);
  /// void f(const real *a, const real *x, real *y):  y = a x,  or  a' x,  where a lies row after row.
  /// @param stride  from one row to the next, if the columns are only some of a wider matrix.
  std::string dense_product(int rows, int columns, bool transposed = false, int stride = 0);

  /// int f(real t): TimeGrid::step_at.
  std::string step_at();
  /// void f(real t, const real *x, const real *costate, real *u): System::feedback.
  std::string feedback();
  /// void f(real *u): ControlSet::round.
  std::string round();
  /// An array with a row of controls for each position of the ControlSet. A continuous control has NaN.
  std::string positions();
  /// real f(real t): ForecastScope::value. It reads `forecast`, which has the time of the present, and then for each
  /// signal forecast_steps values, the first of them infinite if there are none. Each function that needs this pointer
  /// gets it as a further parameter, from the nearest caller that declares one, or else as null.
  std::string forecast_of(int signal);
  int forecast_steps() const { return system_.time().steps + system_.delay() + 1; }
  /// real f(const real *x, real *gradient): c_T.
  std::string terminal_cost();
  /// The entries of the costate that `feedback` reads. None for a problem that has no such closed form.
  const Slopes& steered_states();

  /// The definitions that `code` needs, followed by that code.
  std::string text(std::string_view code) const;

 private:
  struct Parts;
  std::string define(std::string_view before, std::string_view stem, std::string after, bool is_code);

  const System& system_;
  bool is_single_;
  std::unique_ptr<Parts> parts_;
  CSource* outer_ = nullptr;
};

}  // namespace bellman
