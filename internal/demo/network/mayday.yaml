# PSAP_ADDRESS stands for the test PSAP, here and in psaps.geojson.
version: 1
deadline: 5s # the machine may be busy
network:
  name: ims.example.net
  path_uri: sip:term@pcscf.ims.example.net;lr
numbers:
  local: {112: sos, 911: sos}
routing:
  default_psap: sip:default@PSAP_ADDRESS
  answer_timeout: 10s
plugins:
  location:
    settings:
      boundaries: psaps.geojson
      cells: cells.csv
