version: 1
role: standalone
listen: 127.0.0.1:8112
deadline: 5s
call_ttl: 2h
state_dir: state
limits: {message_bytes: 262144, headers: 256, ordinary_in_flight: 64}
network: {name: ims.example.net, path_uri: "sip:term@pcscf.ims.example.net;lr", trusted_peers: [198.51.100.0/24]}
numbers:
  local: {112: sos, 911: sos, 110: sos.police, 118: sos.fire}
  partners: {999: sos, 000: sos, 144: sos.ambulance}
routing:
  default_psap: sip:default@127.0.0.1:5070
  test_target: sip:test@127.0.0.1:5070
  ecscfs: ["sip:127.0.0.1:5070;lr"]
  bgcf: sip:127.0.0.1:5070;lr
  ibcf: {uri: "sip:127.0.0.1:5070;lr", domains: [partner.example.org]}
  answer_timeout: 30s
  ring_timeout: 30s
  uri_in_request: [sip:campus@127.0.0.1:5070]
policy:
  paths: [site.rego]
  data: {coast_guard: "sip:coast@127.0.0.1:5070"}
  settings:
    serve_emergencies: true
    serve_unregistered: true
    serve_outside_boundaries: true
    home_plmns: [001-01, 001-002]
    unserved_access: [3GPP-GERAN]
    unserved_services: [sos.animal-control]
    unserved_areas: [Campus]
    methods: [INVITE, MESSAGE]
    fallbacks: {"sip:east@127.0.0.1:5070": ["tel:+12025550123"]}
    grant_privacy: true
    callback_number: true
    callback_psaps: ["sip:west@psap.example.net"]
    accept_registration: true
    registration_expires: 1800
    session_expires: 1800
    take_publish: true
    assert_service: true
    resource_priority: esnet.1
    nena_identifiers: true
plugins:
  location:
    inline: true
    timeout: 4s
    settings:
      boundaries: psaps.geojson
      cells: [cells.csv]
      lines: lines.csv
      add_location: value
      civic:
        - {match: {country: AT, A3: Müllendorf}, psap: "sip:east@127.0.0.1:5070", service: sos, name: East}
  identity:
    settings: {callback_prefix: "911"}
  alt-service:
    settings: {reason: Redial, dialect: elements}
store: {backend: file, file: state/calls.db, timeout: 5s, max_memory_mb: 64}
record: {file: state/decisions.jsonl, max_size_mb: 10, max_files: 3, redact: [positions]}
