# An office whose desk phones call 911 through a carrier's trunk. docs/office.md leads through it.
# The carrier is `mayday psap` on 127.0.0.1:5070 here.
sip: {listen: "127.0.0.1:5160", proxies: [127.0.0.1]}
network: {name: office.example, path_uri: "sip:term@office.example;lr"}

numbers:
  local: {911: sos, 112: sos, 933: test.sos}
  prefixes: [9]

routing:
  default_psap: sip:911@127.0.0.1:5070
  test_target: sip:933@127.0.0.1:5070
  peers:
    sip:127.0.0.1:5070:
      username: office
      password_file: trunk.password
      form:
        request_uri: "sip:{target}@127.0.0.1:5070"
        to: "sip:{target}@127.0.0.1:5070"
        from: "sip:{caller|+12025550100}@office.example"
        identities: ["sip:{caller|+12025550100}@office.example"]

callback_numbers:
  sites:
    head-office: {numbers: [+12025550190, +12025550191], fallback: "sip:100@office.example"}

plugins:
  location:
    settings:
      subscribers: subscribers.csv
      civic:
        - {match: {country: US}, psap: "sip:911@127.0.0.1:5070"}
  notify:
    settings:
      webhooks:
        - url: http://127.0.0.1:8080/front-desk
