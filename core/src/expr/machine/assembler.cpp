#include "bellman/expr/machine/assembler.hpp"

#if defined(__x86_64__)
#include <xbyak/xbyak.h>

#include <algorithm>
#include <bit>
#include <climits>
#include <map>
#include <utility>

namespace bellman::expr {
namespace {

constexpr bool kIsWide = kRegisterLanes == kLanes;
using VectorRegister = std::conditional_t<kIsWide, Xbyak::Zmm, Xbyak::Ymm>;

/// With AVX2 the code runs twice, for each half of the lanes. When the registers are full, the value that is needed
/// last leaves.
class Assembler final : public Xbyak::CodeGenerator {
 public:
  Assembler(const std::vector<Instruction>& instructions, Address spare)
      : CodeGenerator(kBytesEach * (instructions.size() + 64), Xbyak::DontSetProtectRWE),
        first_spare_(spare),
        values_(instructions.size()) {
    holders_.fill(kNobody);
    int arrays = spare.array + 1;
    for (int n = static_cast<int>(instructions.size()) - 1; n >= 0; --n) {
      if (instructions[n].code != Code::store && values_[n].uses.empty()) continue;
      for (const int operand : instructions[n].operands) {
        if (operand != kNobody) values_[operand].uses.push_back(n);
      }
      if (instructions[n].code == Code::constant) values_[n].home = pooled(instructions[n].value);
      if (instructions[n].code == Code::load) values_[n].home = instructions[n].address;
      arrays = std::max(arrays, instructions[n].address.array + 1);
    }
    emit_function(instructions, arrays);
    values_ = {};
    setProtectModeRE();
  }

  int spare_entries() const { return spare_entries_; }

 private:
  static constexpr std::size_t kBytesEach = 80;
  static constexpr int kNobody = -1;
  static constexpr int kRegisters = kIsWide ? 32 : 16;
  static constexpr int kPool = MachineCode::kMostArrays;
  static constexpr int kFirstSaved = 7;

  struct Value {
    std::vector<int> uses;  // those to come, the next one last
    int held_in = kNobody;
    Address home{};
    bool is_spilled = false;
  };
  struct Constant {
    Register lanes;
  };

  /// Bit for bit, since some constants are masks.
  static Register filled_with(double value) { return Register(MaskRegister{} | std::bit_cast<std::int64_t>(value)); }

  Address pooled(double value) {
    const auto [entry, is_new] = places_.try_emplace(std::bit_cast<std::uint64_t>(value), pool_.size());
    if (is_new) pool_.push_back({filled_with(value)});
    return {kPool, entry->second};
  }

  const Xbyak::Reg64& base(int array) const {
    return *std::array{&rsi, &rdx, &rcx, &r8, &r9, &r10, &r11, &rbx, &rbp, &r12, &rax}[array];
  }
  Xbyak::Address at(Address address) const {
    return ptr[base(address.array) + address.index * (address.array == kPool ? sizeof(Constant) : sizeof(Lanes))];
  }

  void emit_function(const std::vector<Instruction>& instructions, int arrays) {
    for (int n = kFirstSaved; n < arrays; ++n) push(base(n));
    for (int n = 0; n < arrays; ++n) mov(base(n), ptr[rdi + sizeof(void*) * n]);
    mov(base(kPool), reinterpret_cast<std::uintptr_t>(pool_.data()));
    mov(edi, kRegistersPerBlock);
    Xbyak::Label half;
    L(half);
    for (now_ = 0; now_ < std::ssize(instructions); ++now_) {
      const Instruction& instruction = instructions[now_];
      if (instruction.code == Code::store || (!values_[now_].uses.empty() && values_[now_].home.array < 0))
        emit(instruction);
    }
    for (int n = 0; n < arrays; ++n) add(base(n), sizeof(Register));
    dec(edi);
    jnz(half, T_NEAR);
    for (int n = arrays - 1; n >= kFirstSaved; --n) pop(base(n));
    vzeroupper();
    ret();
  }

  /// After the present instruction.
  int next_use(int value) const {
    const std::vector<int>& uses = values_[value].uses;
    const auto next = std::find_if(uses.rbegin(), uses.rend(), [&](int use) { return use > now_; });
    return next == uses.rend() ? INT_MAX : *next;
  }
  bool is_held(int value) const { return values_[value].held_in != kNobody; }
  bool ends_in_a_register(int value) const { return is_held(value) && next_use(value) == INT_MAX; }

  /// Never one that holds an operand of the present instruction.
  int vacate() {
    const auto wait = [&](int holder) {
      if (holder == kNobody) return INT_MAX;
      return values_[holder].uses.back() == now_ ? 0 : values_[holder].uses.back();
    };
    const auto chosen = static_cast<int>(std::ranges::max_element(holders_, {}, wait) - holders_.begin());
    if (holders_[chosen] == kNobody) return chosen;
    Value& leaving = values_[std::exchange(holders_[chosen], kNobody)];
    leaving.held_in = kNobody;
    if (leaving.home.array >= 0) return chosen;
    if (free_spares_.empty()) free_spares_.push_back(first_spare_.index + spare_entries_++);
    leaving.home = {first_spare_.array, free_spares_.back()};
    leaving.is_spilled = true;
    free_spares_.pop_back();
    vmovapd(at(leaving.home), VectorRegister(chosen));
    return chosen;
  }

  void hold(int value, int in) {
    holders_[in] = value;
    values_[value].held_in = in;
  }

  VectorRegister in_register(int value) {
    if (!is_held(value)) {
      hold(value, vacate());
      vmovapd(VectorRegister(values_[value].held_in), at(values_[value].home));
    }
    return VectorRegister(values_[value].held_in);
  }

  /// Calls use(operand), with the value's register or else its place in memory.
  void anywhere(int value, const auto& use) {
    is_held(value) ? use(VectorRegister(values_[value].held_in)) : use(at(values_[value].home));
  }

  /// One operand may stay in memory. It becomes b.
  void leave_one_in_memory(int& a, int& b) const {
    if (!is_held(a) && (is_held(b) || next_use(b) < next_use(a))) std::swap(a, b);
  }

  void emit(const Instruction& instruction) {
    auto [a, b, c] = instruction.operands;
    int result = kNobody;
    if (instruction.code == Code::store) {
      vmovapd(at(instruction.address), in_register(a));
      if (values_[a].home.array < 0) values_[a].home = instruction.address;
    } else if (instruction.code == Code::add_product || instruction.code == Code::subtract_product) {
      result = emit_product(instruction.code == Code::add_product, a, b, c);
    } else {
      if (instruction.code == Code::add || instruction.code == Code::multiply) leave_one_in_memory(a, b);
      const VectorRegister first = in_register(a);
      const VectorRegister mask = c == kNobody ? first : in_register(c);
      const auto* const ending = std::ranges::find_if(
          instruction.operands, [&](int each) { return each != kNobody && ends_in_a_register(each); });
      result = ending != instruction.operands.end() ? values_[*ending].held_in : vacate();
      anywhere(b == kNobody ? a : b, [&](const Xbyak::Operand& second) {
        emit_plain(instruction.code, VectorRegister(result), first, second, mask);
      });
    }
    for (const int operand : instruction.operands) {
      if (operand != kNobody) note_use(values_[operand]);
    }
    if (result != kNobody) hold(now_, result);
  }

  void note_use(Value& value) {
    value.uses.pop_back();
    if (!value.uses.empty()) return;
    if (value.held_in != kNobody) holders_[value.held_in] = kNobody;
    if (value.is_spilled) free_spares_.push_back(value.home.index);
  }

  /// These overwrite an operand, so one that ends here is chosen if there is any.
  int emit_product(bool adds, int a, int b, int c) {
    if (ends_in_a_register(b)) std::swap(a, b);
    if (!ends_in_a_register(c) && ends_in_a_register(a)) {
      const VectorRegister target = in_register(a);
      const VectorRegister factor = in_register(b);
      anywhere(c, [&](const Xbyak::Operand& sum) {
        adds ? vfmadd213pd(target, factor, sum) : vfnmadd213pd(target, factor, sum);
      });
      return target.getIdx();
    }
    leave_one_in_memory(a, b);
    const VectorRegister factor = in_register(a);
    const VectorRegister target(ends_in_a_register(c) ? values_[c].held_in : vacate());
    if (!ends_in_a_register(c)) anywhere(c, [&](const Xbyak::Operand& sum) { vmovapd(target, sum); });
    anywhere(b, [&](const Xbyak::Operand& other) {
      adds ? vfmadd231pd(target, factor, other) : vfnmadd231pd(target, factor, other);
    });
    return target.getIdx();
  }

  void emit_plain(Code code, const VectorRegister& to, const VectorRegister& a, const Xbyak::Operand& b,
                  const VectorRegister& c) {
    constexpr int kDownwards = 9;
    switch (code) {
      case Code::add:
        return vaddpd(to, a, b);
      case Code::subtract:
        return vsubpd(to, a, b);
      case Code::multiply:
        return vmulpd(to, a, b);
      case Code::divide:
        return vdivpd(to, a, b);
      case Code::sqrt:
        return vsqrtpd(to, a);
      case Code::floor:
        return kIsWide ? vrndscalepd(to, a, kDownwards) : vroundpd(to, a, kDownwards);
      case Code::min:
        return vminpd(to, a, b);
      case Code::max:
        return vmaxpd(to, a, b);
      case Code::less:
        return compare(to, a, b, 0x11);
      case Code::less_equal:
        return compare(to, a, b, 0x12);
      case Code::equal:
        return compare(to, a, b, 0);
      case Code::not_equal:
        return compare(to, a, b, 4);
      case Code::unordered:
        return compare(to, a, b, 3);
      case Code::bit_and:
        return vandpd(to, a, b);
      case Code::bit_or:
        return vorpd(to, a, b);
      case Code::bit_xor:
        return vxorpd(to, a, b);
      case Code::last_bit_to_sign:
        return vpsllq(to, a, 63);
      case Code::blend:
        if (!kIsWide) return vblendvpd(to, a, b, c);
        vpmovq2m(k1, c);
        return vblendmpd(to | k1, a, b);
      default:
        throw std::logic_error("this instruction has a form of its own");
    }
  }

  void compare(const VectorRegister& to, const VectorRegister& a, const Xbyak::Operand& b, std::uint8_t predicate) {
    if (!kIsWide) return vcmppd(to, a, b, predicate);
    vcmppd(k1, a, b, predicate);
    vpmovm2q(to, k1);
  }

  Address first_spare_;
  int spare_entries_ = 0;
  std::vector<int> free_spares_;
  std::vector<Value> values_;
  std::array<int, kRegisters> holders_{};
  std::vector<Constant> pool_;
  std::map<std::uint64_t, int> places_;
  int now_ = 0;
};

}  // namespace

MachineCode::MachineCode(const std::vector<Instruction>& instructions, Address spare) {
  try {
    const auto assembler = std::make_shared<Assembler>(instructions, spare);
    function_ = assembler->getCode<decltype(function_)>();
    spare_entries_ = assembler->spare_entries();
    memory_ = assembler;
  } catch (const Xbyak::Error&) {
    function_ = nullptr;
  }
}

}  // namespace bellman::expr
#else
bellman::expr::MachineCode::MachineCode(const std::vector<Instruction>& /*instructions*/, Address /*spare*/) {}
#endif
