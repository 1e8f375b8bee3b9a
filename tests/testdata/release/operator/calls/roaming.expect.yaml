context: {registration: normal, roaming: true}
action: alternative_service
