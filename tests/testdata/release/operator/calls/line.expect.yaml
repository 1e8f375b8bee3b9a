action: route
rule: location
targets: [sip:west@127.0.0.1:5070]
