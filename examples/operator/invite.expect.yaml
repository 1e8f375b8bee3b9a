action: route
rule: location
targets: [sip:east@127.0.0.1:5070, sip:default@127.0.0.1:5070]
