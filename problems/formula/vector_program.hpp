#pragma once

#include "bellman/expr/machine/program.hpp"
#include "bellman/methods/mesh.hpp"
#include "equations.hpp"

namespace bellman::formula {

/// Nodes of a problem on a mesh, compiled. Products with matrices alternate with programs that act entry by entry. All
/// their values lie on one *tape*: t, x, u, the products and what they multiply.
class VectorProgram {
 public:
  struct Output {
    Id node;
    int length;
  };

  /// The outputs lie one after the other.
  VectorProgram(const Equations& equations, const std::vector<Output>& outputs);

  void run(double t, ConstBlock x, ConstBlock u, Block results) const;
  /// Adds the gradients of  seeds' outputs.  Either may be empty, and so may the results.
  void pull_back(double t, ConstBlock x, ConstBlock u, ConstBlock seeds, Block state_gradient, Block control_gradient,
                 Block results = {}) const;
  /// The derivative in x of the outputs that are vectors, without the dense terms that pass through single numbers.
  fem::SparseMatrix sparse_jacobian(const Vector& x, const Vector& u) const;

 private:
  /// Some entries at a time go through one program.
  class Entrywise {
   public:
    /// Several nodes, if each is one number.
    Entrywise(const Equations& equations, const std::map<Id, int>& places, const Ids& nodes, int length);

    struct Source {
      Id input;
      int place;  ///< On the tape.
      bool is_vector;
      const Vector* constant;
      bool is_read_back;  ///< Whether the derivatives depend on it.
    };

    const std::vector<Source>& sources() const { return sources_; }
    int size() const { return length_ * count_; }
    void run(ConstBlock tape, Block results) const;
    void pull_back(ConstBlock tape, ConstBlock seeds, Block slopes) const;

   private:
    void gather(ConstBlock tape, int first, bool is_backwards, Block arguments) const;

    int length_;
    int count_;
    int batch_;
    int arguments_ = 0;
    std::vector<Source> sources_;
    Program forwards_;
    Program backwards_;
  };

  struct Stage {
    Id input;
    int place;
    const fem::SparseMatrix* matrix;  ///< Null for a vector that is written out.
    std::optional<Entrywise> factor;  ///< None if that lies on the tape already.
    int factor_place;
    bool is_read_back = false;
  };

  void add_stages(const Equations& equations, const Ids& nodes);
  void mark_read_back(const std::vector<Entrywise::Source>& sources, bool takes_all);
  Block forwards(double t, ConstBlock x, ConstBlock u, bool takes_all, Scratch& scratch) const;

  int states_;
  int controls_;
  int size_ = 0;  // of the tape
  std::map<Id, int> places_;
  std::vector<Stage> stages_;
  std::vector<Entrywise> outputs_;
};

}  // namespace bellman::formula
