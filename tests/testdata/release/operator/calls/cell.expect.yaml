action: route
rule: location
privacy: true
targets: [sip:west@127.0.0.1:5070]
