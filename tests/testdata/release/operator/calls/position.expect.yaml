action: route
rule: location
targets: [sip:east@127.0.0.1:5070, "tel:+12025550123", sip:default@127.0.0.1:5070]
