# The keys that mayday.yaml lacks. They name servers, so this file is only validated. The test writes the secrets.
api:
  admin_listen: 127.0.0.1:8113
  token_file: token
  tls: {cert_file: tls.pem, key_file: tls.pem, client_ca_file: tls.pem}
routing: {default_psap: "sip:default@127.0.0.1:5070"}
store:
  redis:
    addresses: ["127.0.0.1:26379"]
    sentinel_master: mayday
    cluster: false
    database: 2
    prefix: north
    username: mayday
    password_file: token
    sentinel_password_file: token
    tls: {ca_file: tls.pem, cert_file: tls.pem, key_file: tls.pem, server_name: redis.example.net}
lrf:
  listen: 127.0.0.1:8443
  public_url: https://127.0.0.1:8443
  tls: {cert_file: tls.pem, key_file: tls.pem, client_ca_file: tls.pem}
  psaps:
    - {uris: ["sip:west@127.0.0.1:5070"], pool: [+12025550100..+12025550149], token_file: token}
    - {uris: ["sip:east@127.0.0.1:5070"], certificate_name: east.psap.example.net}
plugins:
  location:
    settings:
      default_location: {lat: 48.2, lon: 16.37, radius: 30000, civic: {country: AT}}
      references: {hosts: ["https://127.0.0.1:8444"], tls: {ca_file: tls.pem}}
      lis: {url: "https://127.0.0.1:8444/held", tls: {cert_file: tls.pem, key_file: tls.pem}}
      lost:
        url: https://127.0.0.1:8445/lost
        redirects: {ecrf2.example.net: "https://127.0.0.1:8446/lost"}
        max_stale: 24h
        tls: {ca_file: tls.pem}
      lrf: {uri: "sips:127.0.0.1:5161", tls: {ca_file: tls.pem}}
