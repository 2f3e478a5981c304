#include "targets.hpp"

#include <cmath>

#include "bellman/base/progress.hpp"
#include "bellman/formats/matrix_file.hpp"
#include "bellman/formats/table_file.hpp"
#include "formats/bytes.hpp"
#include "formats/npy.hpp"
#include "formats/toml.hpp"
#include "formats/zip.hpp"
#include "formula/equations.hpp"
#include "study/controller_file.hpp"

namespace bellman::fuzz {
namespace {

using namespace std::string_literals;
using Path = std::filesystem::path;
using Words = std::vector<std::string>;

std::string sample_file(const std::string& name) {
  return read_bytes(Path(BELLMAN_SOURCE_DIR) / "tests/data" / name, 1U << 20U);
}

std::string make_table(Mutator& mutator) {
  static const Words samples{"1.5,-2\n0.25,30\n",
                             "Title\r\nx2;X1\r\nm;s\r\n1,5;-2\r\n;\r\n0,25;3\r\n",
                             "# x1 x2\n 1.5D+00  0.2-101\n\n 2e-1 +3\n",
                             ",0,1\n0,1.5,-2\n1,0.25,30\n",
                             "label,x1,x2,note\n\"a, b\",1,2,\nc,3,4,\xE4\n",
                             "a\tb\n\"1,5\"\t2\n"};
  static const Words words{
      ",",    ";", "\t", " ", "\n", "\r",  "\"",   "#", "x1",           "x2",           "index",    "NaN",
      "#N/A", "e", "D",  ".", "-",  "\0"s, "\xFF", "*", "\xEF\xBB\xBF", "\xE2\x88\x92", "\xC2\xA0", "|"};
  std::string text = mutator.mutate(mutator.one_of(samples), words);
  if (mutator.below(16) == 0) text.insert(0, 65536 - mutator.below(text.size()), ' ');  // across two pieces
  if (mutator.below(8) > 0) return text;
  std::string wide = "\xFF\xFE";
  for (const char letter : text) wide += {letter, '\0'};
  return mutator.below(2) == 0 ? wide : mutator.mutate(wide, words);
}

/// What is accepted is finite, and the same whether it is read at once or in parts.
void read_table(const Path& file) {
  try {
    if (!read_matrix(file).allFinite()) throw std::logic_error("a matrix is not finite");
  } catch (const InputError&) {  // labels are for states alone
  }
  const Batch whole = read_states(file, {"x1", "x2"});
  StateReader reader(file, {"x1", "x2"});
  for (int row = 0; row < whole.count(); ++row) {
    const Batch part = reader.next(1);
    for (int i = 0; i < 2; ++i) {
      if (!std::isfinite(part.at(0, i)) || part.at(0, i) != whole.at(row, i)) throw std::logic_error("states differ");
    }
  }
}

std::string damage_array(std::string bytes, Mutator& mutator) {
  static const Words words{"(",     ")",    ",",   "'",        ":",        "L",       "True",
                           "shape", "\x02", "\0"s, "\xFF\xFF", "\xF0\x7F", "\xE0\x41"};
  const std::size_t end = bytes.find('\n', 10);
  std::string header = bytes.substr(10, end - 10);
  if (mutator.below(3) == 0)
    header.replace(header.find("<f8"), 3, mutator.one_of(Words{">f8", "<i8", ">u8", "<f4", "<f2", "|i1"}));
  if (mutator.below(3) == 0) header.replace(header.find("False"), 5, "True ");
  if (mutator.below(3) == 0) mutator.replace_number(header);
  header.resize(end - 10, ' ');
  bytes.replace(10, header.size(), header);
  if (mutator.below(8) == 0) bytes.resize(end + 1);
  return mutator.below(2) == 0 ? bytes : mutator.mutate(bytes, words);
}

std::string make_array(Mutator& mutator) {
  const std::vector<std::vector<std::int64_t>> shapes{{3, 2}, {6, 2}, {12, 2}, {24, 2}, {6}, {1, 2, 3}, {0, 2}, {}};
  return damage_array(encode_npy({mutator.one_of(shapes), {1, -2, 0.5, 4, 1e9, 6}}), mutator);
}

void read_array(const Path& file) {
  decode_npy(read_bytes(file, 1U << 20U));
  read_table(file);
}

/// An array that is still well formed, with one entry changed or in another shape.
std::string alter_array(const std::string& bytes, Mutator& mutator) {
  Array array = decode_npy(bytes);
  if (array.data.empty() || mutator.below(3) == 0) {
    std::size_t size = 1;
    for (std::int64_t& extent : array.shape) {
      if (mutator.below(2) == 0) extent = static_cast<std::int64_t>(mutator.below(extent + 3));
      size *= extent;
    }
    array.data.resize(size, 1);
  } else {
    array.data[mutator.below(array.data.size())] = mutator.one_of<double>({0, 1, 2, 5, -1, 64, 1e9, 1e308, NAN});
  }
  return encode_npy(array);
}

/// Matrix Market, or the arrays of a compressed matrix from SciPy.
std::string make_matrix(Mutator& mutator) {
  static const Words samples{
      "%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 3\n1 1 2.5\n3 1 -1\n2 2 4e0\n",
      "%%MatrixMarket matrix coordinate pattern general\n2 3 2\n1 3\n2 1\n",
      "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n-2\n3\n"};
  static const Words words{" ", "\n", "\r", "%", "-", "e", "0", "array", "complex", "integer", "symmetric", "nan"};
  if (mutator.below(2) == 0) return mutator.mutate(mutator.one_of(samples), words);
  ZipEntries entries{{"format.npy", mutator.one_of(Words{"csr", "csc", "bsr", "coo", "dia"})}};
  for (const auto& [name, array] : std::map<std::string, Array>{{"shape", {{2}, {3, 3}}},
                                                                {"data", {{3}, {1, -2, 4}}},
                                                                {"indptr", {{4}, {0, 1, 1, 3}}},
                                                                {"indices", {{3}, {2, 0, 1}}},
                                                                {"row", {{3}, {0, 2, 2}}},
                                                                {"col", {{3}, {2, 0, 1}}},
                                                                {"offsets", {{1}, {0}}}}) {
    entries[name + ".npy"] = mutator.below(4) == 0 ? alter_array(encode_npy(array), mutator) : encode_npy(array);
  }
  return encode_zip(entries);
}

void read_matrix_file(const Path& file) {
  std::string remark;
  const fem::SparseMatrix matrix = fem::read_sparse(file, "A", false, remark, {});
  if (std::ranges::any_of(matrix.places, [&](int place) { return place < 0 || place >= matrix.columns; }))
    throw std::logic_error("an entry lies outside its matrix");
}

/// Mostly damages an entry and packs it again, as the checksums would stop anything else.
std::string make_controller(Mutator& mutator) {
  static const Words samples{sample_file("format-1/lqr.npz"), sample_file("format-1/optimum.npz"),
                             sample_file("format-1/tt.npz"),  sample_file("format-2/mpc.npz"),
                             sample_file("format-2/tt.npz"),  sample_file("format-4/mesh-tt.npz")};
  static const Words words{"{", "}", "[", "]", ",", "\"", "null", "\"auto\"", "\\", "\xFF\xFF\xFF\x7F", "\0\0"s, "PK"};
  const std::string& whole = mutator.one_of(samples);
  ZipEntries entries = decode_zip(whole);
  const auto entry = std::next(entries.begin(), static_cast<std::ptrdiff_t>(mutator.below(entries.size())));
  const std::size_t choice = mutator.below(10);
  if (choice == 0) return mutator.mutate(whole, words);
  if (choice == 1) {
    entries.erase(entry);
  } else if (choice == 2) {
    entries["meta.json"] = mutator.mutate(entries["meta.json"], words);
  } else if (choice <= 4 || entry->first == "meta.json") {
    mutator.replace_number(entries["meta.json"]);
  } else {
    entry->second = choice == 5 ? damage_array(entry->second, mutator) : alter_array(entry->second, mutator);
  }
  return encode_zip(entries);
}

void read_and_evaluate(const Path& file) {
  static const Environment environment{std::make_shared<Workers>(1), std::make_shared<Progress>()};
  const SavedController saved = read_controller(file, environment);
  if (saved.name != "tt" && saved.name != "lqr") return;  // the others solve, for as long as their options say
  const System& system = saved.plan.system();
  Batch state(1, system.states());
  Batch gradient(1, system.states());
  Batch control(1, system.controls());
  state.block(0).fill(0.5);
  saved.controller->evaluate(0, state.block(0), gradient.block(0), control.block(0));
  saved.controller->is_outside(0, state.block(0));
}

/// Damages one formula or name of a problem, and leaves the TOML around it whole.
std::string make_formulas(Mutator& mutator) {
  static const std::vector<Tree> samples{parse_toml(sample_file("formula-every-feature.toml"), ""),
                                         parse_toml(sample_file("formula-cucker-smale.toml"), ""),
                                         parse_toml(sample_file("formula-heat.toml"), "")};
  static const Words words{
      "(", ")",       "[",          "]",  ",",         "+a", "-", "*u", "/0", "^",   "^-2",          "^1024",
      "<", "&&",      "+i",         "-1", "*t",        "+N", ":", "=",  "\n", "+pi", "+previous(u)", ".",
      "e", "select(", "sum(k=1:3,", "@",  "transpose("};
  Tree problem = *mutator.one_of(samples).find("problem");
  for (const char* count : {"N", "d"}) {  // small problems are read faster
    if (Tree* entry = problem.find("parameters")->find(count)) entry->integer = 3;
  }
  Tree* leaf = &problem;
  while (!leaf->items.empty()) leaf = &leaf->items[mutator.below(leaf->items.size())];
  std::string& text = leaf->is(Tree::Type::text) && mutator.below(6) > 0 ? leaf->text : leaf->key;
  text = mutator.mutate(text, words);
  return to_toml(problem);
}

void read_formulas(const Path& file) {
  const Tree problem = read_toml(file);
  formula::Description given;
  const auto take = [&](const char* key, Tree& variable) {
    if (const Tree* entry = problem.find(key)) variable = *entry;
  };
  take("states", given.states);
  take("controls", given.controls);
  take("parameters", given.parameters);
  take("definitions", given.definitions);
  take("dynamics", given.dynamics);
  take("running_cost", given.running_cost);
  take("terminal_cost", given.terminal_cost);
  take("reference", given.reference);
  take("constraints", given.constraints);
  take("terminal_constraints", given.terminal_constraints);
  take("soft_constraints", given.soft_constraints);
  take("periods", given.periods);
  given.time.horizon = 1;
  formula::Equations equations = formula::read_equations(given);
  formula::gradient(equations.graph, equations.velocity, equations.x, equations.x);
}

}  // namespace

std::vector<Target> targets() {
  return {{"table", make_table, read_table},
          {"npy", make_array, read_array},
          {"matrix", make_matrix, read_matrix_file},
          {"controller", make_controller, read_and_evaluate},
          {"formula", make_formulas, read_formulas}};
}

}  // namespace bellman::fuzz
