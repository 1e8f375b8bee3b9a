package endpoint

// The info package by which the network asks a handset where it is (TS 24.229 §7.12).
const (
	DiscoveryPackage = "g.3gpp.current-location-discovery"
	DiscoveryType    = "application/vnd.3gpp.current-location-discovery+xml"
)
