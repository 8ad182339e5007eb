# One request for /metrics feeds every item. A value that is not fresh has no sample there, so each
# item discards on failure: it then stores nothing, and neither an old value nor 0.
zabbix_export:
  version: '6.0'
  groups:
    - uuid: a571c0d144b14fd4a87a9d9b2aa9fcd6
      name: Templates/Applications
  templates:
    - uuid: 973362f3fffe4302ba07cd26ca6b93df
      template: Mercury bridge by HTTP
      name: Mercury bridge by HTTP
      description: |
        Incotex Mercury electricity meters, through mercury-bridge.
        Set {$MERCURY.URL} on the host, and {$MERCURY.PASSWORD} if the bridge's page has a password.
      groups:
        - name: Templates/Applications

      macros:
        - macro: '{$MERCURY.URL}'
          value: http://127.0.0.1:8080
          description: The address of the bridge's page, with no slash at the end.
        - macro: '{$MERCURY.PASSWORD}'
          type: SECRET_TEXT
          description: The password of the page, if it has one.
        - macro: '{$MERCURY.INTERVAL}'
          value: 1m
          description: How often Zabbix asks the bridge.
        - macro: '{$MERCURY.SILENCE}'
          value: 5m
          description: After this time with no answer, the bridge is silent. At least 30s, and longer than the interval.
        - macro: '{$MERCURY.POINTS}'
          value: (voltage|current)_l[123]|(active|reactive)_power|power_factor|frequency|tariff|relay|clock_drift|active_energy_import(_t[1-4])?|active_energy_export|reactive_energy_(import|export)
          description: The values that get an item. A regular expression for the whole name of a point, with no backslash.
        - macro: '{$MERCURY.TAMPER_FLAGS}'
          value: magnetic_field|terminal_cover_opened|case_opened
          description: The flags that get an item and a trigger. A regular expression of the same kind.

      items:
        - uuid: b30b6b4c17484d1f9c6ce7c137694060
          name: Metrics
          type: HTTP_AGENT
          key: mercury.metrics
          delay: '{$MERCURY.INTERVAL}'
          history: '0'
          trends: '0'
          value_type: TEXT
          url: '{$MERCURY.URL}/metrics'
          authtype: BASIC
          username: zabbix
          password: '{$MERCURY.PASSWORD}'
          timeout: 15s
          follow_redirects: 'NO'
          description: The source of all other items. If the bridge is silent, this item's error says why.
          tags:
            - {tag: component, value: raw}

        # Stored at each answer, even if unchanged, since its trigger watches for a gap.
        - uuid: 11b5a4c35d434d169536519b5956d8e8
          name: Version of the bridge
          type: DEPENDENT
          key: mercury.version
          delay: '0'
          history: 1d
          trends: '0'
          value_type: CHAR
          master_item: {key: mercury.metrics}
          preprocessing:
            - type: PROMETHEUS_PATTERN
              parameters: [mercury_build_info, label, version]
          tags:
            - {tag: component, value: bridge}
          triggers:
            - uuid: 37692f33fe76469ca0a0cc17a6b11100
              name: The bridge is silent
              expression: nodata(/Mercury bridge by HTTP/mercury.version,{$MERCURY.SILENCE})=1
              priority: HIGH
              description: The bridge is stopped or out of reach, or the address or password is wrong. See the error of the item Metrics.
              tags:
                - {tag: scope, value: availability}

      # Each rule's script keeps only names. So its result seldom changes, and discovery seldom runs.
      discovery_rules:
        - uuid: b17ed2c68cfe41e4ba261ba8b4165063
          name: Meters
          type: DEPENDENT
          key: mercury.meters
          delay: '0'
          lifetime: 7d
          master_item: {key: mercury.metrics}
          preprocessing:
            - type: PROMETHEUS_TO_JSON
              parameters: [mercury_meter_online]
            - type: JAVASCRIPT
              parameters:
                - |
                  var rows = JSON.parse(value).map(function (sample) {
                    return {'{#METER}': sample.labels.meter};
                  });
                  return JSON.stringify(rows);
            - type: DISCARD_UNCHANGED_HEARTBEAT
              parameters: [1h]
          item_prototypes:
            - uuid: 9bc79f29cc67414cb13b519daeb66391
              name: '{#METER}: online'
              type: DEPENDENT
              key: mercury.online["{#METER}"]
              delay: '0'
              history: 31d
              valuemap: {name: Online}
              master_item: {key: mercury.metrics}
              preprocessing:
                - type: PROMETHEUS_PATTERN
                  parameters: ['mercury_meter_online{meter="{#METER}"}', value, '']
                  error_handler: DISCARD_VALUE
              tags:
                - {tag: component, value: meter}
                - {tag: meter, value: '{#METER}'}
              trigger_prototypes:
                - uuid: 3a4d365eff0a4cc7a6e9dee3a3ae8f5d
                  name: '{#METER}: the meter is offline'
                  expression: count(/Mercury bridge by HTTP/mercury.online["{#METER}"],#3,"eq",0)=3
                  priority: AVERAGE
                  manual_close: 'YES'
                  description: It was offline three times in a row. Once is not enough, since each meter is offline just after a start. The bridge's page says why it does not answer.
                  tags:
                    - {tag: scope, value: availability}

        # The values of an offline meter are not discovered. A short lifetime would delete their history.
        - uuid: fe706fbc43ed42d1b99e32f9adcc1faa
          name: Values
          type: DEPENDENT
          key: mercury.values
          delay: '0'
          lifetime: 3650d
          master_item: {key: mercury.metrics}
          preprocessing:
            - type: PROMETHEUS_TO_JSON
              parameters: ['{__name__=~"^mercury_(reading|energy_total)$",point=~"^({$MERCURY.POINTS})$"}']
            - type: JAVASCRIPT
              parameters:
                - |
                  var rows = JSON.parse(value).map(function (sample) {
                    var unit = sample.labels.unit;
                    return {
                      '{#METRIC}': sample.name,
                      '{#METER}': sample.labels.meter,
                      '{#POINT}': sample.labels.point,
                      // Without the mark, Zabbix shows 12345 kWh as 12.35 KkWh.
                      '{#UNIT}': unit ? '!' + unit : ''
                    };
                  });
                  return JSON.stringify(rows);
            - type: DISCARD_UNCHANGED_HEARTBEAT
              parameters: [1h]
          item_prototypes:
            - uuid: b9a88fb19c6541b1a6fb43b022fe2a7a
              name: '{#METER}: {#POINT}'
              type: DEPENDENT
              key: mercury.value["{#METER}",{#POINT}]
              delay: '0'
              history: 31d
              value_type: FLOAT
              units: '{#UNIT}'
              master_item: {key: mercury.metrics}
              preprocessing:
                - type: PROMETHEUS_PATTERN
                  parameters: ['{#METRIC}{meter="{#METER}",point="{#POINT}"}', value, '']
                  error_handler: DISCARD_VALUE
              tags:
                - {tag: component, value: value}
                - {tag: meter, value: '{#METER}'}
                - {tag: point, value: '{#POINT}'}

        - uuid: 972c3bbf7c9344bfb247cb760077391b
          name: Tamper flags
          type: DEPENDENT
          key: mercury.flags
          delay: '0'
          lifetime: 3650d
          master_item: {key: mercury.metrics}
          preprocessing:
            - type: PROMETHEUS_TO_JSON
              parameters: ['mercury_flag{point=~"^({$MERCURY.TAMPER_FLAGS})$"}']
            - type: JAVASCRIPT
              parameters:
                - |
                  var rows = JSON.parse(value).map(function (sample) {
                    return {'{#METER}': sample.labels.meter, '{#POINT}': sample.labels.point};
                  });
                  return JSON.stringify(rows);
            - type: DISCARD_UNCHANGED_HEARTBEAT
              parameters: [1h]
          item_prototypes:
            - uuid: b11ee427578949918c2ade3916ab8fbb
              name: '{#METER}: {#POINT}'
              type: DEPENDENT
              key: mercury.flag["{#METER}",{#POINT}]
              delay: '0'
              history: 31d
              valuemap: {name: Flag}
              master_item: {key: mercury.metrics}
              preprocessing:
                - type: PROMETHEUS_PATTERN
                  parameters: ['mercury_flag{meter="{#METER}",point="{#POINT}"}', value, '']
                  error_handler: DISCARD_VALUE
              tags:
                - {tag: component, value: flag}
                - {tag: meter, value: '{#METER}'}
                - {tag: point, value: '{#POINT}'}
              trigger_prototypes:
                - uuid: f9ed02c8a78a4ca5a52cb17b09348acf
                  name: '{#METER}: tamper flag {#POINT} is set'
                  expression: last(/Mercury bridge by HTTP/mercury.flag["{#METER}",{#POINT}])=1
                  priority: HIGH
                  manual_close: 'YES'
                  description: The meter keeps an event flag set until it is cleared. Its journal has the time.
                  tags:
                    - {tag: scope, value: security}

      valuemaps:
        - uuid: 56b31e1cb523480eb6f6512008962ddf
          name: Online
          mappings:
            - {value: '0', newvalue: offline}
            - {value: '1', newvalue: online}
        - uuid: 89ca20fc5d6d434b90175e559ac400b5
          name: Flag
          mappings:
            - {value: '0', newvalue: clear}
            - {value: '1', newvalue: set}
