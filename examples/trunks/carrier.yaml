# A carrier that takes 911 calls on a trunk, and picks the PSAP by the caller's number.
# It wants that number in one P-Asserted-Identity, as a sip: URI, and has 933 as its test number.
sip: {listen: "127.0.0.1:5160", proxies: [127.0.0.1]}
network: {name: office.example, path_uri: "sip:term@office.example;lr"}

numbers:
  local: {911: sos, 112: sos, 933: test.sos}
  prefixes: [9]

routing:
  default_psap: sip:911@e911.carrier.example
  test_target: sip:933@e911.carrier.example
  peers:
    sip:e911.carrier.example:
      form:
        request_uri: "sip:{target}@e911.carrier.example"
        to: "sip:{target}@e911.carrier.example"
        # The main number stands in for a caller who has no other.
        from: "sip:{caller|+12025550100}@office.example"
        identities: ["sip:{caller|+12025550100}@office.example"]
