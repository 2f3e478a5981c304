#pragma once

#include <optional>

#include "bellman/base/matrix.hpp"
#include "bellman/base/sparse.hpp"
#include "bellman/expr/graph.hpp"

namespace bellman::formula {

using namespace expr;

/// A vector is one node of the graph, which stands for each of its entries. So all that acts entry by entry needs no
/// code of its own. What does not, is an input of the graph, and is one of these.
struct Operand {
  enum class Kind { field, constant, written, product };

  Kind kind;
  int length;       ///< 1 for a product that is a number.
  Vector values{};  ///< Of a constant.
  Ids entries{};    ///< Of one that is written out.
  std::shared_ptr<const fem::SparseMatrix> matrix{};
  Id factor = kNone;  ///< That the matrix multiplies.
};

class Operands : public std::map<Id, Operand> {
 public:
  /// Of an input.
  int length(Id id) const { return contains(id) ? at(id).length : 1; }
  /// Whether a node is made of constants alone, and then its entries.
  bool is_fixed(const Graph& graph, Id node) const;
  Vector fixed_values(const Graph& graph, Id node, int length) const;
};

/// The nodes that the outputs depend on, in their order, and the inputs among those.
Ids cone_of(const Graph& graph, const Ids& outputs);
Ids inputs_of(const Graph& graph, const Ids& outputs);
/// The outputs in another graph, or in the same, with image(input) in the place of each input.
Ids rebuilt(const Graph& from, Graph& to, const Ids& outputs, const std::function<Id(Id)>& image);
/// The sum of each row's entries times the terms.
Ids written_product(Graph& graph, const fem::SparseMatrix& matrix, const Ids& terms);

/// Builds nodes for vectors and matrices. It writes short vectors out, and all of them unless the problem is on a mesh.
class Vectors {
 public:
  static constexpr int kMostWritten = 32;

  Vectors(Graph& graph, Operands& operands) : graph_(graph), operands_(operands) {}

  bool is_on_mesh = false;
  /// Whether the graph has lost sight of a product of controls.
  bool hides_products = false;

  Id field(int length);
  Id constant(Vector values);
  Id written(Ids entries);
  Id matrix(std::shared_ptr<const fem::SparseMatrix> numbers);

  /// For the rest, a matrix is a sum of those, each times a number.
  Id product(Id matrix, Id vector);
  Id product(std::shared_ptr<const fem::SparseMatrix> matrix, Id vector);
  Id product_of_matrices(Id left, Id right);
  Id transposed(Id matrix);
  Id entry_of_matrix(Id matrix, int row, int column);
  /// Empty unless it is constant.
  fem::SparseMatrix numbers_of(Id matrix, int rows, int columns);

  Id sum(Id vector, int length);
  Id entry(Id vector, int index);
  /// None if it is not to be written out.
  std::optional<Ids> entries(Id vector, int length);
  /// How many single entries have been taken out of whole vectors.
  std::size_t picks() const { return picks_.size(); }

 private:
  using Chain = std::vector<std::shared_ptr<const fem::SparseMatrix>>;  // which is never multiplied out
  struct Term {
    Id factor;
    Chain chain;
  };

  Id add_operand(Operand operand, const Ids& sources);
  Id add_term(Id sum, const Term& term);
  std::vector<Term> terms_of(Id matrix);

  Graph& graph_;
  Operands& operands_;
  std::map<Id, Chain> matrices_;
  std::map<std::pair<std::shared_ptr<const fem::SparseMatrix>, Id>, Id> products_;
  std::map<std::shared_ptr<const fem::SparseMatrix>, std::shared_ptr<const fem::SparseMatrix>> transposes_;
  std::map<std::pair<Id, int>, Id> picks_;
};

}  // namespace bellman::formula
