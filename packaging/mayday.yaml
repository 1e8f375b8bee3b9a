# Every key is described in /usr/share/doc/mayday/docs/configuration.md.
# After a change: systemctl reload mayday
version: 1
role: standalone

numbers:
  local: {112: sos, 911: sos}

routing:
  # Replace this before the first real call. It takes every call that no location sends elsewhere.
  default_psap: sip:default@127.0.0.1:5070
