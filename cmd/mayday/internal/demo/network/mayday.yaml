# The words in capitals stand for free ports on loopback, here and in psaps.geojson.
version: 1
deadline: 5s # the machine may be busy
state_dir: state
store: {backend: memory}
sip:
  listen: HOP_ADDRESS
  proxies: [127.0.0.1]
  drain_timeout: 0s # an interrupted demo ends at once
network:
  name: ims.example.net
  path_uri: sip:term@pcscf.ims.example.net;lr
numbers:
  local: {112: sos, 911: sos}
routing:
  default_psap: sip:default@PSAP_ADDRESS
  probe_interval: 0s # so that a call is the first to meet the dead PSAP
plugins:
  location:
    settings:
      boundaries: psaps.geojson
      cells: cells.csv
