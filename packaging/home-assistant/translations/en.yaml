configuration:
  serial_port:
    name: Serial port
    description: The RS-485, CAN or optical adapter that is plugged into this machine.
  server:
    name: Serial server
    description: >-
      For meters behind an Ethernet or Wi-Fi converter in transparent mode, such as tcp://192.168.1.50:4001.
      For a USB adapter, leave this empty, turn on the unused optional options below, and choose a serial port.
  baud:
    name: Speed
    description: In baud, as set in the meters. They come with 9600.
  parity:
    name: Parity
    description: As set in the meters. The default is none.
  meters:
    name: Meters
    description: The meters on this line. Each needs a name, a model, and a serial number or an address.
    fields:
      name:
        name: Name
        description: "The device's name in Home Assistant, without / + # ? or %. A new name makes new entities."
      model:
        name: Model
        description: The number after "Mercury" on the nameplate.
      serial:
        name: Serial number
        description: The eight digits on the nameplate.
      address:
        name: Address
        description: Needed only if the meter's address was changed, or if you give no serial number.
      password:
        name: Password for reading
        description: Level 1, 111111 by default. A 200, 201, 203 or 206 has no passwords.
      ct_ratio:
        name: Current transformer ratio
        description: Such as 200/5 or 40. Leave it empty if the meter is connected directly.
      vt_ratio:
        name: Voltage transformer ratio
        description: Such as 10000/100. Leave it empty if there are no voltage transformers.
      allow_relay:
        name: Allow relay control
        description: >-
          Adds a switch that can cut the power behind this meter. Anyone who can use Home Assistant or
          publish to the broker can then operate it.
      admin_password:
        name: Password for control
        description: Level 2. Relay control uses 222222 if this is empty.
  language:
    name: Language
    description: Of the entities' names, the page and the reports.
  time_zone:
    name: Time zone of the meters
    description: Only if their clocks do not keep Home Assistant's zone. Such as Europe/Moscow or +03:00.
  settings_file:
    name: Settings file of your own
    description: >-
      The name of a file in app_configs/local_mercury_bridge, such as bridge.toml. With it, the other options
      have no effect.
network:
  5020/tcp: Modbus TCP, if your own settings file turns it on
