# The times are for a busy machine.
deadline: 5s
network: {name: ims.example.net, path_uri: "sip:term@pcscf.ims.example.net;lr"}
numbers:
  local: {112: sos, 110: sos.police}
routing:
  default_psap: sip:default@@PSAP@
  test_target: sip:test@@PSAP@
  answer_timeout: 20s
policy:
  settings:
    home_plmns: [001-01]
    unserved_services: [sos.mountain]
    callback_psaps: [sip:city@psap.example.net]
plugins:
  location:
    settings: {boundaries: psaps.geojson, cells: cells.csv}
