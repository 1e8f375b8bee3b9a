action: route
targets: [sip:test@127.0.0.1:5070]
