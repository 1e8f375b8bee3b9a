# A carrier that wants the routing number of the caller's area in the Request-URI, and the dialled number in To.
# The numbers here are made up. Your regulator publishes the real ones.
sip: {listen: "127.0.0.1:5160", proxies: [127.0.0.1]}
network: {name: office.example, path_uri: "sip:term@office.example;lr"}

numbers:
  local: {112: sos, 911: sos, 110: sos.police}

routing:
  default_psap: tel:1982C00;phone-context=+49
  bgcf: sip:trunk.carrier.example
  peers:
    sip:trunk.carrier.example:
      form:
        request_uri: "sip:{target};phone-context=+49@trunk.carrier.example;user=phone"
        to: "sip:{dialled}@trunk.carrier.example;user=phone"
        from: "sip:{caller}@office.example;user=phone"
        identities: ["sip:{caller}@office.example;user=phone", "tel:{caller}"]

plugins:
  location:
    settings:
      subscribers: subscribers.csv
      country_code: 49
      civic:
        - {match: {A3: Westdorf}, psap: "tel:1982C11;phone-context=+49"}
        - {match: {A3: Westdorf}, psap: "tel:1982C12;phone-context=+49", service: sos.police}
        - {match: {A3: Ostdorf}, psap: "tel:1982C21;phone-context=+49"}
