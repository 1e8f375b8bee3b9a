routing:
  default_psap: sip:default@127.0.0.1:5070
plugins:
  building:
    path: building.py
    settings:
      buildings:
        library: 192.0.2.0/24
        laboratory: 2001:db8::/32
