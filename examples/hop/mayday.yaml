# Mayday as the hop behind a proxy on this machine, with the example operator's data.
version: 1

sip:
  listen: 127.0.0.1:5160
  proxies: [127.0.0.1]

network:
  name: ims.example.net

numbers:
  local: {112: sos, 911: sos}

routing:
  default_psap: sip:default@127.0.0.1:5070

policy:
  settings:
    grant_privacy: true

plugins:
  location:
    settings:
      boundaries: ../operator/psaps.geojson
      cells: ../operator/cells.csv
