action: route
rule: marine
targets: [sip:coast@127.0.0.1:5070]
