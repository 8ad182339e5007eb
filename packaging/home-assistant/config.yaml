name: Mercury Bridge
slug: mercury_bridge
description: Incotex Mercury electricity meters · Электросчётчики «Меркурий»
# packaging/build-app fills in these two.
version: ""
arch: []
homeassistant: "2025.10.0"

uart: true
services:
  - mqtt:want
map:
  - type: app_config
    read_only: true
ingress: true
ingress_port: 8099
panel_icon: mdi:meter-electric
panel_title: Mercury
# Closed until the user gives it a number. Only a settings file of the user's own can listen on it.
ports:
  5020/tcp: null

options:
  server: ""
  baud: "9600"
  meters: []
  language: en
schema:
  serial_port: device(subsystem=tty)?
  server: str?
  baud: list(300|600|1200|2400|4800|9600|19200|38400|57600|115200)
  parity: list(none|even|odd)?
  meters:
    - name: str(1,100)
      model: list(200|201|203|203.2TD|204|206|208|230|231|234|236|238)
      # `match` takes a number as well as text, and `str` does not.
      serial: match(^[0-9]*$)?
      address: int(0,4294967295)?
      password: password?
      ct_ratio: match(^[0-9.,/ ]*$)?
      vt_ratio: match(^[0-9.,/ ]*$)?
      allow_relay: bool?
      admin_password: password?
  language: list(en|ru)
  time_zone: str?
  settings_file: str?
