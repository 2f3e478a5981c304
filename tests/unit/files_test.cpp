#include "bellman/base/single_state.hpp"
#include "bellman/formats/table_file.hpp"
#include "formats/bytes.hpp"
#include "formats/npy.hpp"
#include "formats/zip.hpp"
#include "study/controller_file.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

Batch states_from(const std::string& bytes) {
  const Sandbox sandbox;
  return read_states(sandbox.write("states.csv", bytes), {"angle", "rate"});
}

std::string utf16(const std::string& ascii) {
  std::string bytes = "\xFF\xFE";
  for (const char letter : ascii) bytes += {letter, '\0'};
  return bytes;
}

TEST_CASE("a states file reads the same in every common form") {
  std::string column_major = encode_npy({{2, 2}, {1.5, 0.25, -2, 30}});
  column_major.replace(column_major.find("False"), 5, "True ");
  const std::string bytes = GENERATE_COPY(
      as<std::string>(), "1.5,-2\n0.25,30", "x1,x2\r\n1.5,-2\r\n0.25,30\r\n",
      "\xEF\xBB\xBF"
      "1.5,-2\n0.25,30\n",
      utf16("1.5\t-2\r\n0.25\t30\r\n"),
      "Gr\xF6\xDF"
      "e 2\nangle;rate\n1,5;-2\n;\n0,25;30\n",
      "  1.5D+00   -2.0d0\n\n  2.5e-1  +30\n", "RATE,Angle\n-2,1.5\n30,0.25\n", ",0,1\n0,1.5,-2\n1,0.25,30\n",
      ",rate,angle\n0,-2,1.5\n1,30,0.25\n", "# rate angle\n-2 1.5\n30 0.25\n", "\"1,5\",\"-2\"\n\"0,25\",\"30\"\n",
      "1.5,-2,\r0.25,30,\r", encode_npy({{2, 2}, {1.5, -2, 0.25, 30}}), column_major);
  CAPTURE(bytes);
  const Batch states = states_from(bytes);
  REQUIRE(states.count() == 2);
  CHECK(lane_of(states.block(0), 0) == Vector{{1.5, -2}});
  CHECK(lane_of(states.block(0), 1) == Vector{{0.25, 30}});
}

TEST_CASE("a wrong states file is refused with the line and the cause") {
  const auto [bytes, expected] = GENERATE(table<std::string, std::string>({
      {"1,2\n3\n5,6\n", "states.csv:2: this row has 1 cells"},
      {"1,2\n,4\n", "states.csv:2: column 1 is empty"},
      {"1,2\n3,NaN\n", "states.csv:2: column 2 holds 'NaN'"},
      {"1,2\n#DIV/0!,4\n", "states.csv:2: column 1 holds '#DIV/0!'"},
      {"#N/A;2\n3;4\n", "states.csv:1: column 1 holds '#N/A'"},
      {"1,2x\n3,4\n", "states.csv:1: column 2 holds '2x'"},
      {"NA,NA\n3,4\n", "states.csv:1: column 1 holds 'NA'"},
      {"1,2,3\n", "a row has 3 numbers, and the problem has 2 states"},
      {"1,2,3\n4,5,6\n", "transposed"},
      {"1.5;2\n1,234;3\n", "states.csv:2: column 1 holds '1,234'"},
      {"rate,speed\n1,2\n", "states.csv:1: the header names some states, but not 'angle'"},
      {"angle,rate\n", "no row of numbers"},
      {"", "it is empty"},
      {encode_npy({{2, 2}, {1, 2, 3}}), "its shape needs 32 bytes, and it has 24"},
  }));
  CHECK_THROWS_WITH(states_from(bytes), Contains(expected));
}

TEST_CASE("controller files of format 1 still open, and give the numbers that they gave") {
  const Matrix expected = read_matrix(data_path("format-1/values.csv"));  // value and control, a row for each
  int row = 0;
  for (const char* name : {"lqr", "tt", "full", "optimum"}) {
    const SavedController saved =
        read_controller(data_path("format-1") / (std::string(name) + ".npz"), test_environment());
    const Answer answer = answer_at(*saved.controller, saved.plan.system(), 0.005, Vector{{1, -0.5, 0.25}});
    CAPTURE(name);
    CHECK(answer.value == Approx(expected(row, 0)).epsilon(1e-9));
    CHECK(answer.control[0] == Approx(expected(row++, 1)).epsilon(1e-5));
  }
}

TEST_CASE("a damaged or newer controller file is refused") {
  const Sandbox sandbox;
  const std::string whole = read_bytes(data_path("format-1/tt.npz"), 1U << 20U);
  const auto open = [&](const std::string& bytes) {
    read_controller(sandbox.write("c.npz", bytes), test_environment());
  };
  const auto changed = [&](const auto& change) {
    ZipEntries entries = decode_zip(whole);
    change(entries);
    return encode_zip(entries);
  };
  std::string flipped = whole;
  flipped[whole.find("NUMPY") + 130] ^= 1;

  CHECK_THROWS_WITH(open(whole.substr(0, whole.size() / 2)), Contains("c.npz: this is not a whole controller file"));
  CHECK_THROWS_WITH(open(flipped), Contains("is damaged"));
  CHECK_THROWS_WITH(open(changed([](ZipEntries& e) { e.erase("tt/value_1/cores.npy"); })),
                    Contains("'cores' is missing"));
  CHECK_THROWS_WITH(open(changed([](ZipEntries& e) {
                      e["tt/value_0/cores.npy"] = encode_npy({{1}, {0}});
                    })),
                    Contains("has shape (1)"));
  CHECK_THROWS_WITH(open(changed([](ZipEntries& e) { e["meta.json"] = "{\"format\": 99}"; })),
                    Contains("Use a newer Bellman"));
}

}  // namespace
}  // namespace bellman::testing
