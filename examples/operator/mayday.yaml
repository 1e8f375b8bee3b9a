# An example operator. Paths are relative to this file; docs/configuration.md lists every key.
version: 1
role: standalone

network:
  name: ims.example.net
  path_uri: sip:term@pcscf.ims.example.net;lr

numbers:
  local: {112: sos, 911: sos, 110: sos.police, 118: sos.fire}
  partners: {999: sos, 000: sos, 144: sos.ambulance}

routing:
  default_psap: sip:default@127.0.0.1:5070
  ecscfs:
    - sip:127.0.0.1:5081;lr
    - sip:127.0.0.1:5082;lr
  bgcf: sip:127.0.0.1:5071;lr
  ibcf:
    uri: sip:127.0.0.1:5072;lr
    domains: [partner.example.org]

policy:
  settings:
    home_plmns: [001-01, 001-002]
    unserved_access: [3GPP-GERAN]
    unserved_services: [sos.animal-control]
    serve_unregistered: true
    grant_privacy: true

plugins:
  location:
    settings:
      boundaries: psaps.geojson
      cells: cells.csv
      add_location: value
      civic:
        - match: {country: AT, A3: Müllendorf}
          psap: sip:east@127.0.0.1:5070
  alt-service:
    settings:
      reason: Redial on the visited network <CS & IMS>
