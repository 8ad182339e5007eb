# Turns the app's options into the top of a settings file, and its bus.
#
# A value goes in only through `tojson`, whose strings are TOML's too, and take one line. Each
# line ends in a comment that names its option, for `start` to show in an error.

# The form leaves "" in a field that was cleared.
def is_given: . != null and . != "";

def setting($key; $value; $option):
  if $value | is_given then "\($key) = \($value | tojson) # \($option)" else empty end;

def server_url:
  gsub("^\\s+|\\s+$"; "")
  | if contains("://") then . else "tcp://\(.)" end;

def port:
  if .serial_port | is_given
  then setting("port"; .serial_port; "serial_port")
  else setting("port"; .server | server_url; "server")
  end;

def time_zone:
  if .time_zone | is_given
  then setting("time_zone"; .time_zone; "time_zone")
  else setting("time_zone"; env.TZ; "the time zone of Home Assistant")
  end;

def meter($number):
  "[[bus.meter]] # meter \($number)",
  (
    ("name", "model", "serial", "address", "password", "admin_password", "ct_ratio", "vt_ratio") as $key
    | setting($key; .[$key]; "meter \($number), \($key)")
  ),
  if .allow_relay == true
  then setting("allow_writes"; ["relay"]; "meter \($number), allow_relay")
  else empty
  end;

"keep_history = true",
setting("language"; .language; "language"),
time_zone,
"[[bus]] # meters",
port,
setting("baud"; .baud; "baud"),
setting("parity"; .parity; "parity"),
(.meters | to_entries[] | (.key + 1) as $number | .value | meter($number))
