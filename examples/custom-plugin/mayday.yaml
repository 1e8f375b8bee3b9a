routing:
  default_psap: sip:default@127.0.0.1:5070
policy:
  paths: [site.rego]
  data:
    site_psaps: {campus: "sip:campus@127.0.0.1:5070"}
plugins:
  site:
    path: site
    settings:
      sites:
        - {name: campus, network: 192.0.2.0/24}
