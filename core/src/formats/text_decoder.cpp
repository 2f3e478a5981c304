#include "formats/text_decoder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <climits>

namespace bellman {
namespace {

constexpr std::size_t kPieceBytes = 65536;

iconv_t open_converter(const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  return reinterpret_cast<std::intptr_t>(converter) == -1 ? nullptr : converter;
}

bool is_ascii(std::string_view bytes) {
  unsigned char bits = 0;
  for (const char byte : bytes) bits |= static_cast<unsigned char>(byte);
  return bits < 0x80;
}

}  // namespace

std::vector<const char*> possible_encodings(std::string_view start) {
  using namespace std::string_view_literals;
  if (start.starts_with("\xFF\xFE\0\0"sv)) return {"UTF-32LE"};
  if (start.starts_with("\0\0\xFE\xFF"sv)) return {"UTF-32BE"};
  // Without a byte-order mark, UTF-16 shows in the zero bytes of its ASCII letters.
  if (start.size() >= 2) {
    if (start.starts_with("\xFF\xFE") || (start[0] != 0 && start[1] == 0)) return {"UTF-16LE"};
    if (start.starts_with("\xFE\xFF") || (start[0] == 0 && start[1] != 0)) return {"UTF-16BE"};
  }
  return {"UTF-8", "WINDOWS-1252"};  // Latin-1, and the quotes that Windows adds
}

TextDecoder::TextDecoder(const InputFile& file, const char* encoding)
    : file_(file),
      converter_(open_converter(encoding), iconv_close),
      keeps_ascii_(!std::string_view(encoding).ends_with('E')) {
  if (!converter_) throw NotText(file_.name());
}

std::string TextDecoder::converted(std::string& bytes) {
  std::string text(3 * bytes.size(), '\0');
  char* input = bytes.data();
  char* output = text.data();
  std::size_t input_left = bytes.size();
  std::size_t room = text.size();
  if (iconv(converter_.get(), &input, &input_left, &output, &room) == static_cast<std::size_t>(-1)) {
    const bool ends_inside_a_letter = errno == EINVAL && offset_ < file_.size();
    if (!ends_inside_a_letter) throw NotText(file_.name());
    offset_ -= input_left;
  }
  text.resize(text.size() - room);
  return text;
}

bool TextDecoder::append_to(std::string& text) {
  const bool is_first = offset_ == 0;
  std::string piece = file_.read(offset_, kPieceBytes);
  if (piece.empty()) return false;
  offset_ += piece.size();
  if (!keeps_ascii_ || !is_ascii(piece)) piece = converted(piece);
  if (piece.find('\0') != std::string::npos) throw NotText(file_.name());
  std::string_view rest = piece;
  while (is_first && rest.starts_with("\xEF\xBB\xBF")) rest.remove_prefix(3);
  while (!rest.empty()) {
    if (follows_return_ && rest.starts_with('\n')) rest.remove_prefix(1);
    const std::string_view part = rest.substr(0, rest.find('\r'));
    follows_return_ = part.size() < rest.size();
    text.append(part).append(follows_return_ ? "\n" : "");
    rest.remove_prefix(std::min(part.size() + 1, rest.size()));
  }
  return true;
}

std::optional<Line> TextLines::next() {
  std::size_t end = text_.find('\n', start_);
  for (bool has_more = true; end == std::string::npos && has_more && text_.size() - start_ <= file_.longest_line;) {
    text_.erase(0, start_);
    start_ = 0;
    const std::size_t searched = text_.size();
    has_more = decoder_.append_to(text_);
    end = text_.find('\n', searched);
  }
  if (start_ == text_.size()) return std::nullopt;
  if (number_ < INT_MAX) ++number_;
  const std::string_view line = std::string_view(text_).substr(start_, end - start_);
  if (line.size() > file_.longest_line) {
    throw InputError({file_.name(), number_}, fmt::format("this line is longer than the limit of {} MB. Write one row "
                                                          "per line.",
                                                          file_.longest_line >> 20U));
  }
  start_ = std::min(start_ + line.size() + 1, text_.size());
  return Line{line, number_};
}

}  // namespace bellman
