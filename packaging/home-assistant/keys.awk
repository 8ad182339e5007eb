# Lists the sections and keys of a settings file in lower case, one a line: `mqtt`, `mqtt.url`.
# It prints no value. The bridge itself judges whether the file is valid.

function plain(name) {
  gsub(/[][ \t\r"']/, "", name)
  return tolower(name)
}

function without_text_and_comment(line) {
  gsub(/"([^"\\]|\\.)*"|'[^']*'/, "", line)
  sub(/#.*/, "", line)
  return line
}

# One line of `mqtt = { url = "…", prefix = "…" }`, which may have several.
function list_inline_keys(line) {
  while (match(line, /[A-Za-z_]+[ \t]*=/)) {
    print inline_table plain(substr(line, RSTART, RLENGTH - 1))
    line = substr(line, RSTART + RLENGTH)
  }
  if (line ~ /[}]/) inline_table = ""
}

/^[ \t]*#/ { next }

inline_table != "" {
  list_inline_keys(without_text_and_comment($0))
  next
}

/^[ \t]*\[/ {
  sub(/#.*/, "")
  print plain($0)
  section = plain($0) "."
  next
}

/=/ {
  equals = index($0, "=")
  key = section plain(substr($0, 1, equals - 1))
  value = without_text_and_comment(substr($0, equals + 1))
  print key
  if (value ~ /^[ \t]*[{]/) {
    inline_table = key "."
    list_inline_keys(value)
  }
}
