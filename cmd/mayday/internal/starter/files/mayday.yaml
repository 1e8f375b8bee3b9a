# A config for a trial on this machine: every PSAP in it is `mayday psap`, on 127.0.0.1:5070.
# Paths are relative to this file. After a change, run `mayday validate --config` on it.
version: 1

listen: 127.0.0.1:8112   # the HTTP API, the metrics and the console
state_dir: state         # the call store and the records of calls

sip:
  listen: 127.0.0.1:5160 # where your proxy sends emergency calls, over UDP or TCP
  proxies: [127.0.0.1]   # your Kamailio or OpenSIPS

network:
  name: example.net      # your domain, as PSAPs will see it

numbers:
{{- if .Country}}
  # The emergency numbers of {{.Country}}, each with its service. Check them against your regulator's list.
{{- else}}
  # Every handset knows these two. Add those of your country, such as `110: sos.police`.
{{- end}}
  local:
{{- range .Numbers}}
    "{{.Digits}}": {{.Service}}
{{- end}}

routing:
  default_psap: sip:default@127.0.0.1:5070 # takes the calls that no other PSAP does
  test_target: sip:test@127.0.0.1:5070     # takes test calls, which never reach a PSAP

plugins:
  location:
    settings:
      # The samples are made up, and lie around 48.2 N, 16.3 E.
      boundaries: psaps.geojson # the area of each PSAP; `mayday import` writes it from a GIS file
      cells: cells.csv          # where each radio cell is
      lines: lines.csv          # where each fixed line and Wi-Fi access point is
      civic:                    # PSAPs for callers who have an address but no position
        - match: {A3: Westville}
          psap: sip:west@127.0.0.1:5070
